"""The whole stochastic loop: from paths to levels with a verdict, and a reduced model."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from cehmb.harvest.oscillator.sampler import harvest, oscillator_states
from cehmb.reduction.conditional import states_above
from cehmb.reduction.correlators import Correlators
from cehmb.reduction.gevp import match_levels, solve_gevp
from cehmb.reduction.stability import Assessment, Layer, shift
from cehmb.reduction.transfer import Reduction, reduce_correlators
from cehmb.tasks import Progress
from hamiltonians.errors import InputError
from hamiltonians.spin_boson import SpinBosonModel

FINITE_RANK = "states outside the trial space still contribute: raise `budget` or `n0`"
SPLITTING = "the splitting error is larger than the statistical one: lower the time step"


def harvest_levels(
    model: SpinBosonModel,
    budget: int,
    *,
    a: float,
    n0: int,
    n: int,
    chains: int = 10,
    paths: int = 30_000,
    seed: int = 0,
    threshold: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Reduction:
    """Harvest the product space of `budget` oscillator states in each channel, and solve its GEVP.

    The same paths also measure the systematic errors: they run to later times, serve a few more
    trial states, and are read again with twice the time step.
    """
    if not 0 <= n0 < n:
        raise InputError(f"n0 = {n0} and n = {n} are out of order: give 0 ≤ n0 < n")
    states, times = oscillator_states(model, budget), times_needed(n0, n)
    sample = partial(
        harvest, model, chains=chains, paths=paths, seed=seed, executor=executor, progress=progress
    )
    data = sample(enlarged(states), a=a, times=times)
    coarse = sample(states, a=2 * a, times=times // 2 + 1, stride=2).sectors()
    found = reduce_correlators(data, n0, n, threshold=threshold, size=len(states) * model.channels)

    sectors, omitted = {}, []
    for particles, sector in found.sectors.items():
        sectors[particles] = sector.with_layers(
            finite_rank=Layer(sector.layers["finite_rank"].errors, FINITE_RANK),
            splitting=Layer(_splitting(sector, coarse[particles], threshold), SPLITTING),
        )
        if (lower := sector.solution.energies.value - sector.systematic).size:
            omitted += states_above(model, particles, lower.max(), len(lower), "raise `budget`")
    return replace(found, sectors=sectors, omitted=tuple(omitted))


def times_needed(n0: int, n: int) -> int:
    """Half a window beyond n, and an even number of steps."""
    return 2 * ((n + (n - n0) // 2 + 2) // 2) + 1


def enlarged(states: np.ndarray) -> np.ndarray:
    """These states, and after them those with one or two more quanta in any one mode."""
    steps = np.eye(states.shape[1], dtype=int)
    more = np.vstack([states, *(states + k * step for k in (1, 2) for step in steps)])
    return more[np.sort(np.unique(more, axis=0, return_index=True)[1])]


def _splitting(sector: Assessment, coarse: Correlators, threshold: float | None) -> np.ndarray:
    """The error goes as a², so it is a third of the shift on doubling the step."""
    solution = sector.solution
    n0, n = solution.n0 // 2, (solution.n + 1) // 2
    every_other = replace(coarse, rows=solution.data.rows[:, ::2, : coarse.size, : coarse.size])
    fine, doubled = (solve_gevp(d, n0, n, threshold=threshold) for d in (every_other, coarse))
    errors = np.append(shift(fine, doubled).significant / 3, 0.0)
    vectors = np.pad(fine.mean_vectors, [(0, solution.data.size - coarse.size), (0, 0)])
    return errors[match_levels(solution, vectors)]
