"""The lowest levels of a reduced model and its gaps, each with its error and the one verdict."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cehmb.options import takes
from cehmb.reduction.grids import Grid, particle_numbers
from cehmb.reduction.model import ReducedModel, check_model
from cehmb.reduction.rows import Gap, Level
from cehmb.reduction.sources.base import ErrorSource
from cehmb.reduction.sources.tails import FAR
from cehmb.reduction.spectrum import Combination, Group, Spectrum
from cehmb.reduction.verdict import OUT_OF_REACH, total_error
from hamiltonians.checks import check_count

APART = 3.0
"""A noisy level has no likely degeneracy if a neighbour lies within so many errors. Conventional.
A resolved one vouches for its own, and needs `FAR`: noise may split a level by as much."""


@takes()
def levels(
    model: ReducedModel, count: int = 4, *, particles: ArrayLike | None = None
) -> list[Level]:
    """The lowest distinct levels of H_R for each particle number, ascending.

    A level is resolved if its error is within the model's tolerance, and nothing casts doubt on
    its place or its degeneracy, as a state left out that may lie at or below it would.

    Args:
        model: From `exact`, `adaptive`, `dmrg` or another route.
        count: The levels to give in each sector.
        particles: The sectors, by default all. Excitations count from the lowest level among them.
            One of which the model holds no level gets one empty, unresolved row.

    Returns:
        The levels, sector by sector.

    Example:
        >>> from cehmb import exact
        >>> from hamiltonians import chain, hubbard
        >>> model = exact(hubbard(chain(2), U=3))
        >>> levels(model, 2, particles=2)
        [<Level N=2: energy -2.5, degeneracy 1, spin 0; resolved>,
         <Level N=2: energy -1.5, degeneracy 3, spin 1; resolved>]
    """
    spectrum = Spectrum(check_model(model))
    count = check_count("count", count)
    sectors = {n: spectrum.lowest(n, count + 1) for n in _numbers(spectrum, particles)}
    lowest = [groups[0] for groups in sectors.values() if groups]
    found = []
    for number, groups in sectors.items():
        if not groups:
            found.append(Level(number, None, None, None, None, None, False, _lack(model, number)))
            continue
        ground = min(lowest, key=lambda group: group.energy)
        rows = [_level(spectrum, group, ground) for group in groups]
        if groups[0].resamples is not None:
            rows = _without_doubtful_counts(rows)
            rows = [_without_doubtful_spin(spectrum, row, rows) for row in rows]
        found += rows[:count]
    return found


@takes()
def gaps(model: ReducedModel, particles: ArrayLike | None = None) -> list[Gap]:
    """The gaps that do not depend on the convention for U, wherever the model holds their levels.

    With E(N) the lowest level of a sector, the charge gap is [E(N+1) + E(N−1) − 2E(N)] / 2, and
    the pair gap the like with N ± 2. The neutral gap is the distance to the next distinct level.

    Args:
        model: From `exact`, `adaptive`, `dmrg` or another route.
        particles: The values of N; by default all.

    Returns:
        A `Gap` of each kind at each N. Its error allows for the noise that its levels share.

    Example:
        >>> from cehmb import exact
        >>> from hamiltonians import chain, hubbard
        >>> model = exact(hubbard(chain(2), U=3))
        >>> gaps(model, 2)
        [<Gap N=2, kind=charge: value 1.5; resolved>, <Gap N=2, kind=pair: value 4; resolved>,
         <Gap N=2, kind=neutral: value 1; resolved>]
    """
    spectrum, found = Spectrum(check_model(model)), []
    limit = model.level_tolerance or model.energy_tolerance
    for number in _numbers(spectrum, particles):
        for kind, terms in _gap_terms(spectrum, number):
            error, reason = _judged(spectrum, terms, limit)
            value = sum(coefficient * level.energy for coefficient, level in terms)
            if kind == "neutral" and terms[0][1].resamples is not None:
                # Noise splits a degenerate level, so the two must be clearly apart.
                reason = reason or _judged(spectrum, terms, value / FAR)[1]
            reason = _doubt(spectrum, terms) or reason
            found.append(Gap(number, kind, value, error, not reason, reason))
    return found


def floors(model: ReducedModel) -> dict[int, tuple[float, str]]:
    """For each particle number, the lowest energy of a left-out state, with the remedy."""
    outside: list[tuple[np.ndarray, np.ndarray, ErrorSource]]
    outside = [(source.energies, source.particles, source) for source in model.omitted]
    if (complement := model.complement) is not None:
        known = complement.probes < 0
        outside.append((complement.energies[known], complement.particles[known], complement))
    found: dict[int, tuple[float, str]] = {}
    for energies, particles, source in outside:
        for number in np.unique(particles).tolist():
            floor = (float(energies[particles == number].min()), _advice(source))
            found[number] = min(floor, found.get(number, floor))
    return found


def _numbers(spectrum: Spectrum, particles: ArrayLike | None) -> list[int | None]:
    if particles is None:
        return spectrum.numbers
    numbers, model = particle_numbers(particles), spectrum.model
    Grid(np.ones(1), "particles", numbers).check_range(model.sites, model.most_particles)
    return np.unique(numbers).tolist()


def _level(spectrum: Spectrum, group: Group, ground: Group) -> Level:
    model, alone = spectrum.model, [(1.0, group)]
    energy = _judged(spectrum, alone, model.energy_tolerance)
    difference = [] if group is ground else [(1.0, group), (-1.0, ground)]
    excitation = _judged(spectrum, difference, model.level_tolerance or np.inf)
    reason = _doubt(spectrum, alone) or (excitation if model.level_tolerance else energy)[1]
    return Level(
        particles=group.particles,
        energy=group.energy,
        energy_error=energy[0],
        excitation=group.energy - ground.energy,
        excitation_error=excitation[0],
        degeneracy=group.degeneracy,
        resolved=not reason,
        reason=reason,
        spin=group.spin,
        momentum=group.momentum,
    )


def _judged(spectrum: Spectrum, terms: Combination, limit: float) -> tuple[float | None, str]:
    """The error of a combination and, if it exceeds the limit, the remedy for its largest part."""
    if spectrum.model.unsupported:
        return None, spectrum.model.unsupported
    pairs = spectrum.effects(terms)
    error = float(total_error(effect for _, effect in pairs))
    judged = [(source, effect) for source, effect in pairs if effect.judged]
    if total_error(effect for _, effect in judged) <= limit:
        return error, ""
    return error, _advice(max(judged, key=lambda pair: pair[1].errors)[0])


def _doubt(spectrum: Spectrum, terms: Combination) -> str:
    """Why the place or the degeneracy of one of the levels may be wrong, or nothing."""
    doubts = (_advice(source) for source, effect in spectrum.effects(terms) if effect.doubted)
    return spectrum.model.unsupported or next(doubts, "")


def _advice(source: ErrorSource) -> str:
    return source.level_remedy or source.remedy


def _lack(model: ReducedModel, particles: int | None) -> str:
    sources = (source for source in model.sources if particles in source.sectors())
    return model.unsupported or _advice(next(sources, OUT_OF_REACH))


def _gap_terms(spectrum: Spectrum, number: int | None) -> Iterator[tuple[str, Combination]]:
    own = spectrum.lowest(number, 2)
    for kind, step in (("charge", 1), ("pair", 2)) if own and number is not None else ():
        sides = [level for s in (-step, step) for level in spectrum.lowest((number or 0) + s, 1)]
        if len(sides) == 2:
            yield kind, [(0.5, sides[0]), (0.5, sides[1]), (-1.0, own[0])]
    if len(own) == 2:
        yield "neutral", [(1.0, own[1]), (-1.0, own[0])]


def _without_doubtful_counts(rows: list[Level]) -> list[Level]:
    """Noise splits a level that spans several symmetry blocks, and can reorder close ones."""
    energies, errors = np.array([(r.excitation, r.excitation_error or 0.0) for r in rows]).T
    needed = np.array([FAR if a.resolved or b.resolved else APART for a, b in pairwise(rows)])
    close = np.pad(np.diff(energies) < needed * np.hypot(errors[1:], errors[:-1]), 1)
    unlike = close & np.pad([a.spin != b.spin for a, b in pairwise(rows)], 1).astype(bool)
    return [
        replace(row, degeneracy=None, spin=None if any(mixed) else row.spin) if any(near) else row
        for row, near, mixed in zip(rows, pairwise(close), pairwise(unlike), strict=True)
    ]


def _without_doubtful_spin(spectrum: Spectrum, row: Level, rows: list[Level]) -> Level:
    """Noise may split a level into many parts, of which the next one need not be the odd one."""
    if not row.resolved or row.degeneracy is not None or row.spin is None:
        return row
    assert row.energy is not None
    nearest = sorted(rows, key=lambda other: abs((other.energy or 0.0) - (row.energy or 0.0)))[:2]
    reach = FAR * np.linalg.norm([other.excitation_error or 0.0 for other in nearest])
    count = len(rows)
    while len(groups := spectrum.lowest(row.particles, count)) == count:
        if groups[-1].energy > row.energy + reach:
            break
        count *= 2
    spins = {group.spin for group in groups if abs(group.energy - row.energy) < reach}
    return row if spins <= {row.spin} else replace(row, spin=None)
