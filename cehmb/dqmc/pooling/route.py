"""A pooled run, from the request to its reduced model."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cehmb.dqmc.action import Action
from cehmb.dqmc.chain import new_chain
from cehmb.dqmc.objections import FEWEST_CHAINS, general_notes, unchecked_ergodicity
from cehmb.dqmc.options import Pooling
from cehmb.dqmc.pooling.allocation import sample_ensembles
from cehmb.dqmc.pooling.combine import Combined
from cehmb.dqmc.pooling.expansion import Expansion, anchors
from cehmb.dqmc.pooling.mixture import mixture_of
from cehmb.dqmc.pooling.tasks import TrainingChain
from cehmb.dqmc.pooling.traces import traces
from cehmb.dqmc.pooling.training import PILOT_SWEEPS, Runner, training_values
from cehmb.dqmc.pooling.verdict import doubts, unseen
from cehmb.dqmc.request import Request, checked_request
from cehmb.dqmc.trotter import TimeSteps
from cehmb.observables import Observables
from cehmb.options import takes
from cehmb.reduction import Doubt, ErrorSource, ReducedModel
from cehmb.reduction.grids import grid
from cehmb.runtime.tasks import Progress
from hamiltonians.model import Hamiltonian

LONGEST_TUNING = 128
"""The most sweeps, at the end of a chain's warm-up, from which the mixture is fixed."""


@dataclass(frozen=True, eq=False)
class Pooled:
    """A reduced model, and a row of diagnostics for each β, time step and training ensemble."""

    reduced: ReducedModel
    training: tuple[dict[str, Any], ...]


@takes(options=Pooling)
def pool(
    hamiltonian: Hamiltonian,
    *,
    beta: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    density: ArrayLike | None = None,
    particles: ArrayLike | None = None,
    observables: Observables = None,
    options: Pooling,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ReducedModel:
    """Sample a few training values of μ, and pool them into Z_N and the observables of each sector.

    Each configuration's weight is a polynomial in the fugacity, w(μ) = Σ_N e^{βμN} w_N. The
    multistate Bennett acceptance ratio sums the w_N of all ensembles to Z_N, with their signs.
    `cehmb.thermal` and `cehmb.expectations` then give any μ, density or particle number in the
    sampled range, at the sampled β.

    Args:
        hamiltonian: H₀: any spin-conserving hopping, with an on-site U of either sign.
        beta: The inverse temperatures, each of which is a run of its own.
        mu: The chemical potentials to cover, of which only the lowest and highest matter.
        temperature: In place of `beta`.
        density: In place of `mu`: the particles per site to cover.
        particles: In place of `mu`: the particle numbers to cover.
        observables: Names such as "spin", or {"name": operator}, to measure in each sector.
        seed: With the same seed, a run gives the same numbers on any executor.
        executor: Where the chains run; by default in this process.
        progress: Called with a label, the tasks done and their total.

    Returns:
        A reduced model that has sums by sector at each β, and no levels.

    Example:
        >>> from cehmb import thermal
        >>> from hamiltonians import hubbard, ring
        >>> model = pool(hubbard(ring(4), U=4), beta=1, mu=[0, 2], chains=4, sweeps=200)
        >>> [round(point.density, 1) for point in thermal(model, 1, [0, 2])]
        [1.0, 1.3]
    """
    points = grid(beta, mu, temperature=temperature, density=density, particles=particles)
    request = checked_request(hamiltonian, points, observables, options, seed, pooled=True)
    return run_pooled(request, Runner(options, request.seed, executor, progress)).reduced


def run_pooled(request: Request, runner: Runner) -> Pooled:
    """Sample each β in turn."""
    model, options, plan = request.model, runner.options, request.measurement
    sources: list[ErrorSource] = []
    rows: list[dict[str, Any]] = []
    notes = general_notes(model, options)
    for beta, times in request.times.items():
        actions = [Action(model, beta, 0.0, slices, options.field) for slices in times.slices]
        training = training_values(runner, actions[0], request.points)
        steps = [_sample_step(request, runner, action, training) for action in actions]
        sources += _sources(request, beta, times, steps, options)
        rows += [row for a, step in zip(actions, steps, strict=True) for row in _rows(a, step)]
        notes.append(times.note)
    reduced = ReducedModel(
        model.sites,
        (),
        sources=tuple(sources),
        observables=plan.layouts if plan else {},
        # The doubts decide. A large error is a result. Each μ has its own doubts, so those of a
        # sector, which has fewer samples, count only where it stands alone.
        tolerance=1e3,
        weight_tolerance=0.999,
        notes=tuple(filter(None, dict.fromkeys(notes))),
    )
    return Pooled(reduced, tuple(rows))


def _sample_step(
    request: Request, runner: Runner, action: Action, training: np.ndarray
) -> Combined:
    """Warm up all chains of one time step, fix their mixture, sample, and combine."""
    options, label = runner.options, f"beta={action.beta:g}, dtau={action.dtau:.3g}"
    tuning = min(max(options.warmup // 2, PILOT_SWEEPS), LONGEST_TUNING)
    starts = [
        replace(
            new_chain(replace(action, mu=mu), options, runner.seed, index, stage=2),
            done=min(tuning - options.warmup, 0),
        )
        for mu in training.tolist()
        for index in range(options.chains)
    ]
    centres, firsts = (
        anchors(action.beta, *training[[0, -1]]),
        range(0, len(starts), options.chains),
    )
    chains, found = zip(*runner.warm_up(starts, centres, tuning, f"{label}, warm-up"), strict=True)
    # Only the first few chains count, so that more can be added to a finished run.
    voters = min(options.chains, FEWEST_CHAINS)
    pilots = [Expansion.joined(found[first : first + voters]) for first in firsts]
    mixture = mixture_of(action.beta * training, pilots)
    members = [
        TrainingChain(
            replace(chain, measure_every=options.measure_every, strings=request.strings),
            centres,
            mixture,
            number // options.chains,
            options.observe_every,
        )
        for number, chain in enumerate(chains)
    ]
    return sample_ensembles(runner, members, label)


def _sources(
    request: Request, beta: float, times: TimeSteps, steps: Sequence[Combined], options: Pooling
) -> Iterator[ErrorSource]:
    model = request.model
    yield from traces(model, beta, times, steps, request.measurement)
    if times.objection:
        yield Doubt(times.objection, beta=(beta, beta))
    yield from doubts(beta, steps)
    if objection := unchecked_ergodicity(model, beta, options):
        yield Doubt(objection, beta=(beta, beta))
    yield unseen(model, beta, steps[-1], spacing=options.measure_every, gain=times.gain)


def _rows(action: Action, step: Combined) -> Iterator[dict[str, Any]]:
    mixture, (signs, errors) = step.mixture, step.signs()
    targets = step.sectors + np.searchsorted(mixture.grid, mixture.training)
    overlaps = [*step.overlaps().tolist(), None]
    for index, (ensemble, target) in enumerate(zip(step.ensembles, targets, strict=True)):
        yield {
            "beta": action.beta,
            "dtau": action.dtau,
            "mu": float(mixture.training[index] / action.beta),
            "sign": float(signs[target]),
            "sign_error": float(errors[target]),
            "overlap": overlaps[index],
            "effective_samples": float(step.effective[target]),
            "tau": ensemble.tau,
            "slowest_tau": ensemble.slowest,
            "drift": ensemble.tally.drift,
            "expansion_error": ensemble.error,
            "interval": ensemble.tally.interval,
            "equilibrated": not ensemble.objection,
        }
