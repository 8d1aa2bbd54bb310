"""The states that a harvest's reduced model lacks, as sources of its errors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cehmb.harvest.active.outside import States, beyond_sectors, beyond_shell, lumped
from cehmb.harvest.active.request import Request
from cehmb.harvest.active.sector import Solved
from cehmb.reduction import Block, Omitted
from cehmb.reduction.sources.tails import FAR

RANK = "the trial vectors are too few: raise `rank`"
FADED = "some levels are lost in the noise of their overlap: raise `sweeps`, or lower `projection`"
SHELL = (
    "states outside the shell matter here: go colder, or raise `width`; if it is warm, the dqmc "
    "method serves"
)
SHELL_LEVEL = "states outside the shell may lie as low: raise `width`"
SECTORS = (
    "sectors that were not sampled may matter here: sample for these points, or add to `sectors`"
)


def omitted_states(
    request: Request, solved: Sequence[Solved], exact: Sequence[Block]
) -> Iterator[Omitted]:
    """The states beyond the rank, lost in the noise, outside the shell, and of other sectors.

    Where states outside the shell may lie below those in it, the estimate of how far has lost its
    footing. Then only the rigorous floor holds for them, and no other sector is judged by this one.
    """
    lowest = _lowest_levels(solved, exact)
    # A floor can be exact, so it is lowered by as much as noise may have lowered its rivals.
    floors = request.floors - FAR * max(error for _, error in lowest.values())
    ranks, shells, sound = [], [], dict(lowest)
    for particles in sorted({own.sector.particles for own in solved}):
        fillings = [own for own in solved if own.sector.particles == particles]
        dropped = [own.sector.beyond_rank(own.energies) for own in fillings]
        kept = [States(own.energies, own.sector.copies) for own in fillings]
        energies, counts = map(np.concatenate, zip(*kept, *dropped, strict=True))
        inside = lumped(energies, counts, request.scales.hop)
        outside = beyond_shell(request.onsite, request.scales, fillings[0].sector.shell, inside)
        if outside.energies[0] < inside.energies[0]:
            outside.energies[0] = min(outside.energies[0], floors[particles])
            del sound[particles]
        ranks += [(particles, states) for states in dropped]
        shells.append((particles, outside))
    yield _omitted(ranks, RANK)
    yield _omitted([(s.sector.particles, s.sector.never_seen(s.energies)) for s in solved], FADED)
    yield replace(_omitted(shells, SHELL), level_remedy=SHELL_LEVEL)
    middle = request.shell(sorted(lowest)[len(lowest) // 2])
    others = beyond_sectors(floors, request.scales, middle, sound)
    yield _omitted([(n, states) for n, states in others if n not in lowest], SECTORS)


def _lowest_levels(
    solved: Sequence[Solved], exact: Sequence[Block]
) -> dict[int, tuple[float, float]]:
    """That of each particle number, with its error."""
    candidates = [(b.particles or 0, float(b.energies.min()), 0.0) for b in exact if b.rank]
    candidates += [(own.sector.particles, own.energies.min(), own.error) for own in solved]
    return {n: (energy, error) for n, energy, error in sorted(candidates, reverse=True)}


def _omitted(sectors: list[tuple[int, States]], remedy: str) -> Omitted:
    energies, counts = (np.concatenate([[], *(own[k] for _, own in sectors)]) for k in (0, 1))
    numbers = np.array([n for n, own in sectors for _ in own.energies], int)
    return Omitted(energies[counts > 0], numbers[counts > 0], counts[counts > 0], remedy)
