"""A checked request: all that can be refused is refused here, before any work."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cehmb.dqmc.action import Action
from cehmb.dqmc.cost import chain_bytes, check_memory, segments, sweep_seconds
from cehmb.dqmc.options import BIN, Pooling
from cehmb.dqmc.pooling.ranges import likely_ensembles, widest_range
from cehmb.dqmc.trotter import TimeSteps, check_precision, time_steps
from cehmb.observables import Measurement, Observables, Strings, check_observables, measurement
from cehmb.reduction.grids import Grid
from hamiltonians.checks import check_count
from hamiltonians.errors import InputError
from hamiltonians.model import FermionModel, Hamiltonian, fermion_model
from hamiltonians.onsite import OnsiteModel, onsite_model

WIDEST_POOL = 2000.0
"""The largest range of βμ that one pooled run covers."""

MOST_POOLED_SITES = 700


@dataclass(frozen=True, eq=False)
class Request:
    """A model, the points and observables that are wanted of it, and each β's time steps."""

    symbolic: FermionModel
    model: OnsiteModel
    points: Grid
    observables: Observables
    options: Pooling
    seed: int
    pooled: bool
    times: dict[float, TimeSteps]

    @cached_property
    def measurement(self) -> Measurement | None:
        wanted = check_observables(self.symbolic, self.observables)
        return measurement(self.symbolic, self.observables) if wanted else None

    @property
    def strings(self) -> tuple[Strings, ...]:
        return self.measurement.strings if self.measurement else ()

    def actions(self, beta: float, mu: float) -> list[Action]:
        """One for each time step, coarsest first."""
        return [
            Action(self.model, beta, mu, n, self.options.field) for n in self.times[beta].slices
        ]

    def ensembles(self, beta: float) -> float:
        """How many values of μ are sampled at this β; a guess, if pilots are to place them."""
        if not self.pooled:
            return len(self.points.values)
        given = self.options.training_mu
        return len(given) if given else likely_ensembles(self.model, beta, self.points)

    def seconds(self) -> float:
        """A rough CPU time."""
        options = self.options
        # A pooled run expands its configurations, and gives some ensembles further rounds.
        rounds, expanding = (1.3, 1.3) if self.pooled else (1, 1)
        sweeps = options.chains * (options.warmup + rounds * options.sweeps) * expanding
        return sweeps * sum(
            self.ensembles(beta) * sweep_seconds(action, options)
            for beta in self.times
            for action in self.actions(beta, 0.0)
        )

    def task_bytes(self) -> int:
        """Roughly the memory of the largest task."""
        return max(chain_bytes(self.actions(beta, 0.0)[-1], self.options) for beta in self.times)


def checked_request(
    hamiltonian: Hamiltonian,
    points: Grid,
    observables: Observables,
    options: Pooling,
    seed: int,
    *,
    pooled: bool,
) -> Request:
    """Refuse what cannot be sampled, or would not fit in memory."""
    seed, symbolic = check_count("seed", seed, least=0), fermion_model(hamiltonian)
    model = onsite_model(symbolic)
    check_observables(symbolic, observables)
    points.check_range(model.sites, 2 * model.sites)
    if pooled and model.sites > MOST_POOLED_SITES:
        raise InputError(
            f"a pooled run takes at most {MOST_POOLED_SITES} sites, not {model.sites}: lower the "
            "size, or give `mu` without `pooled`"
        )
    if pooled:
        options.require_measurements(2 * options.observe_every)
    times = {beta: time_steps(model, beta, options) for beta in points.beta.tolist()}
    request = Request(symbolic, model, points, observables, options, seed, pooled, times)
    for beta in times:
        ends = options.training_mu or widest_range(model, beta, points)
        # A step that suits the two ends suits all between.
        for mu in {min(ends), max(ends)}:
            check_precision(request.actions(beta, mu)[times[beta].reported or 0])
        if pooled and beta * np.ptp(ends) > WIDEST_POOL:
            raise InputError(
                f"β times the range of μ may reach {beta * np.ptp(ends):.3g}, and one pooled run "
                f"covers {WIDEST_POOL:g}: give a narrower range of `mu` or `training_mu`"
            )
        _check_samples(request, beta, operators=0)
    if request.measurement:
        for beta in times:
            _check_samples(request, beta, request.measurement.size)
    return request


def _check_samples(request: Request, beta: float, operators: int) -> None:
    """The samples of one time step are held at once, and a few more while they are analysed."""
    options, sites, action = request.options, request.model.sites, request.actions(beta, 0.0)[-1]
    chains = (request.ensembles(beta) + 4) * options.chains
    measurements = options.sweeps // options.measure_every
    remedy = "raise `measure_every`, or ask for fewer points or observables"
    if request.pooled:
        tasks = -(-options.sweeps // segments(action, options, 1 << 14)[0])
        each = 4 * measurements + 64 * tasks * (10 * sites + 4 * (6 + operators) * np.sqrt(sites))
    else:
        each = measurements * (40 + (72 + 16 * sites + 8 * operators) / BIN)
    check_memory(action, options, chains * each, remedy)
