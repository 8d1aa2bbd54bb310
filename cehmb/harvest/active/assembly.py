"""The reduced model of the sampled sectors, with every source of error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cehmb.harvest.active.omitted import RANK, omitted_states
from cehmb.harvest.active.request import Request
from cehmb.harvest.active.sector import Solved
from cehmb.observables import SPIN_Z, SPIN_Z_SQUARED
from cehmb.reduction import Block, Doubt, Noise, ReducedModel, Variant
from cehmb.statistics import jackknife_error

NOISE = "the statistical error is too large: raise `sweeps`"
PROJECTION = (
    "the levels still fall with the projection time: raise `sweeps`, so that a longer one is clear "
    "of its noise, and `projection` if it is set"
)
NO_SIGNAL = (
    "the overlap of the low states is lost in its noise: raise `sweeps`, or lower `projection`"
)

WEIGHT_TOLERANCE = 0.1
"""Conventional: the most thermal weight that may be missing. The estimates of it are pessimistic,
and their effect on each value is part of its error."""

SHARED = 0.6
"""Fitted (scripts/fit_active.py): the share of the projection error's variance that the sectors of
one model have in common, and that therefore cancels in the density."""

OWN = 0.5
"""Conventional: the share of the variance from pooling that is each level's own."""

ROUNDING = 1e-6
"""Conventional: ten roundings of single precision, as a share of the bandwidth for each particle,
or of an operator's natural size."""

REACH = 2.0
"""Conventional: variants lie so many errors away, so that they feel a nearby step of the
density."""


def reduced_model(
    request: Request, solved: Sequence[Solved], exact: Sequence[Block], *, observed: bool
) -> ReducedModel:
    """Put the sampled sectors and the `exact` blocks of others together."""
    blocks = [_block(request, own, observed) for own in solved]
    if not observed:
        exact = [replace(block, operators={}) for block in exact]
    sources = [Noise(NOISE), *_systematic(request, solved, [*blocks, *exact], observed)]
    sources += omitted_states(request, solved, exact)
    if faint := tuple(own.sector.particles for own in solved if _is_faint(own)):
        sources.append(Doubt(NO_SIGNAL, particles=faint))
    return ReducedModel(
        request.model.sites,
        (*blocks, *exact),
        sources=tuple(sources),
        observables=request.plan.layouts if observed else {},
        tolerance=request.options.tolerance,
        weight_tolerance=WEIGHT_TOLERANCE,
        level_tolerance=request.options.level_tolerance or request.scales.hop / 20,
    )


def _block(request: Request, solved: Solved, observed: bool) -> Block:
    sector, rows = solved.sector, solved.limit.rows
    spin = sector.by_level("spin") if request.onsite.spin_symmetric else None
    operators = request.plan.values(rows[..., 1:]) if observed else {}
    up, down = np.add(sector.shell.core, sector.space.filling)
    z = np.full(len(sector.copies), (up - down) / 2 * (spin is None))
    labels = {SPIN_Z: z, SPIN_Z_SQUARED: z**2 if spin is None else spin * (spin + 1) / 3}
    return Block(
        rows[0, :, 0].copy(),
        sector.particles,
        copies=sector.copies,
        operators={name: own[0] for name, own in operators.items()} | (labels if observed else {}),
        energy_resamples=rows[1:, :, 0] + _own_errors(solved),
        operator_resamples={name: own[1:].astype(np.float32) for name, own in operators.items()},
        spin=spin,
        momentum=sector.by_level("momentum"),
    )


def _own_errors(solved: Solved) -> np.ndarray:
    """Changes of the replicas that give each level its own share of the error from pooling.

    A variant moves a sector's levels together, which would cancel in their distances. These are at
    right angles to the level's noise, so the two add in quadrature exactly.
    """
    noise = solved.limit.rows[1:, :, 0] - solved.limit.rows[1:, :, 0].mean(axis=0)
    labels = solved.sector.particles, solved.sector.space.filling[0]
    draws = np.random.default_rng(labels).normal(size=noise.shape)
    draws -= draws.mean(axis=0)
    draws -= noise * (draws * noise).sum(axis=0) / np.maximum((noise**2).sum(axis=0), 1e-300)
    return np.sqrt(OWN) * solved.limit.pooling[:, 0] * draws / jackknife_error(draws)


def _systematic(
    request: Request, solved: Sequence[Solved], blocks: list[Block], observed: bool
) -> Iterator[Variant]:
    """The projection errors together, and then each sector's own errors of each kind."""

    def variant(
        errors: dict[int, np.ndarray], remedy: str, operators: list[np.ndarray] | None
    ) -> Variant:
        moved = [Block(b.energies, b.particles, copies=b.copies) for b in blocks]
        for index, error in errors.items():
            moved[index] = replace(moved[index], energies=blocks[index].energies - REACH * error)
        if operators is not None:
            for index in range(len(solved)):
                own = blocks[index].operators
                shifts = request.plan.errors(operators[index])
                changed = {name: own[name] + REACH * shift for name, shift in shifts.items()}
                moved[index] = replace(moved[index], operators=changed)
        return Variant(ReducedModel(request.model.sites, tuple(moved)), remedy, REACH)

    limits = [own.limit for own in solved]
    shared = {index: np.sqrt(SHARED) * own.projection[:, 0] for index, own in enumerate(limits)}
    yield variant(shared, PROJECTION, None)
    for index, (sector, limit, rank_error) in enumerate(solved):
        rounding = ROUNDING * np.ptp(sector.shell.energies) * sector.particles
        yield variant({index: np.sqrt(1 - SHARED) * limit.projection[:, 0]}, PROJECTION, None)
        yield variant(
            {index: np.hypot(np.sqrt(1 - OWN) * limit.pooling[:, 0], rounding)}, NOISE, None
        )
        if rank_error:
            yield variant({index: np.array(rank_error)}, RANK, None)
    if observed and solved:
        errors = [np.hypot(own.projection[:, 1:], own.pooling[:, 1:]) for own in limits]
        errors = [np.hypot(own, ROUNDING * request.operator_sizes) for own in errors]
        yield variant({}, PROJECTION, errors)


def _is_faint(solved: Solved) -> bool:
    """Whether even the second rung misses most of the levels that matter."""
    sector = solved.sector
    return sector.noise(sector.rungs[1], sector.weights(solved.energies)) == np.inf
