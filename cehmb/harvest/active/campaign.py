"""Sampling in stages, each of which decides from the ones before it where the next sweeps go.

A stage has four times the sweeps of the last, and its plan does not depend on how many are to come.
So a longer run repeats the tasks of a shorter one, and finds them saved.
"""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from cehmb.harvest.active.assembly import reduced_model
from cehmb.harvest.active.guide import guided_space
from cehmb.harvest.active.omitted import SECTORS, SHELL
from cehmb.harvest.active.request import Request
from cehmb.harvest.active.sampling import Rung, extend
from cehmb.harvest.active.sector import Sector, Solved
from cehmb.reduction import Block, Omitted, ReducedModel
from cehmb.reduction.mixture import log_sum
from cehmb.reduction.verdict import Curve, curve
from cehmb.runtime.tasks import Progress, run_tasks
from cehmb.spectra import exact
from hamiltonians.errors import InputError

FIRST_STAGE, FEWEST = 64, 16
"""The sweeps of the main rung in the first stage, and the fewest that any rung gets."""

PROBE = 8
"""Conventional: a longer projection first gets one in so many of its sweeps, and the rest only if
those show a signal. The sign can kill it within one doubling, with no warning."""

NEGLIGIBLE = 2e-3
"""Conventional: a further sector is sampled if the estimates give it more than this share of Z at
some point."""

TOO_HOT = 3.0
"""Conventional: no sector is added for a point at which the states outside the shell may weigh so
many times more than those in it."""

FULL_WEIGHT = 0.1
"""Conventional: a sector that never reaches this weight gets fewer sweeps, in proportion."""


@dataclass(eq=False)
class Campaign:
    """The sectors of a harvest as it goes on.

    Attributes:
        exact: The blocks of sectors whose shell holds every orbital. They need no samples.
    """

    request: Request
    executor: Executor | None = None
    progress: Progress | None = None
    sectors: list[Sector] = field(default_factory=list)
    exact: list[Block] = field(default_factory=list)

    @property
    def numbers(self) -> list[int]:
        held = [sector.particles for sector in self.sectors]
        return sorted({*held, *(block.particles or 0 for block in self.exact)})

    def run(self) -> None:
        """Sample until the main rungs have the sweeps that were asked for."""
        sweeps, stage = self.request.options.sweeps, FIRST_STAGE
        self._add(self.request.first_sectors())
        weights = self._covering_weights()
        while stage < sweeps:
            stage *= 4
            planned = self._planned(stage, weights)
            targets = {r: max(n * min(sweeps, stage) // stage, FEWEST) for r, n in planned.items()}
            extend(targets, self.executor, self.progress, f"chains, to {min(stage, sweeps)} sweeps")
            weights = self._covering_weights()

    def model(self) -> ReducedModel:
        """The levels so far, without observables or the error from the rank."""
        solved = [Solved(sector, sector.limit()) for sector in self.sectors]
        return reduced_model(self.request, solved, self.exact, observed=False)

    def _planned(self, stage: int, weights: dict[int, float]) -> dict[Rung, int]:
        """The sweeps of each rung at the end of a whole stage. Doubtful rungs are probed first."""
        plans = {}
        for sector in self.sectors:
            share = min(weights.get(sector.particles, 1.0) / FULL_WEIGHT, 1.0)
            plans[sector] = sector.plan(max(FEWEST * int(share * stage / FEWEST), FEWEST))
        hopeful = [(own, *pair) for own, plan in plans.items() for pair in plan.hopeful.items()]
        probes = {rung: max(n // PROBE, FEWEST) for _, rung, n in hopeful}
        extend(probes, self.executor, self.progress, "longer projections")
        planned = {rung: n for plan in plans.values() for rung, n in plan.certain.items()}
        return planned | {rung: n for sector, rung, n in hopeful if sector.is_seen(rung)}

    def _add(self, numbers: list[int]) -> None:
        """Find the trial vectors of further sectors, and run their first stage."""
        request = self.request
        shells = [request.shell(number) for number in numbers]
        if whole := [shell.particles for shell in shells if shell.gap == np.inf]:
            wanted = {"particles": whole, "observables": request.observables}
            solved = exact(request.model, **wanted, executor=self.executor)
            self.exact += [block for block in solved.blocks if block.particles in whole]
        tasks = [
            (request.onsite, request.group, shell, filling, request.options.rank)
            for shell in shells
            if shell.gap < np.inf
            for filling in shell.fillings(multiplets=request.onsite.spin_symmetric)
        ]
        spaces = run_tasks(
            guided_space,
            tasks,
            executor=self.executor,
            progress=self.progress,
            label="trial vectors",
        )
        new = [Sector(request, task[2], space) for task, space in zip(tasks, spaces, strict=True)]
        first = min(FIRST_STAGE, request.options.sweeps)
        targets = {rung: max(n, 4) for own in new for rung, n in own.plan(first).certain.items()}
        extend(targets, self.executor, self.progress, "first chains")
        self.sectors = sorted([*self.sectors, *new], key=lambda sector: sector.particles)

    def _covering_weights(self) -> dict[int, float]:
        """Add sectors until they cover the points; return the largest weight of each at any."""
        points = self.request.points
        if points.fixed == "particles" or not len(points.beta):
            return {}
        while True:
            model = self.model()
            curves = [curve(model, beta, points.values, points.fixed) for beta in points.beta]
            before = len(self.numbers)
            for number in self._wanted(model, curves) if self.request.grows else ():
                with suppress(InputError):  # A shell that is too large stays an estimate.
                    self._add([number])
            if len(self.numbers) == before:
                rows = [weights for own in curves for weights in own.sector_weights]
                return {
                    n: max(np.nan_to_num(row.get(n, 0.0)) for row in rows) for n in self.numbers
                }

    def _wanted(self, model: ReducedModel, curves: list[Curve]) -> list[int]:
        """The neighbours on whose side weight may be missing, at points that are not too hot."""
        omitted = {states.remedy: states for states in model.omitted}
        shell, others = omitted[SHELL], omitted[SECTORS]
        low, high = self.numbers[0], self.numbers[-1]
        sides = {low - 1: others.particles < low, high + 1: others.particles > high}
        wanted = set()
        for beta, own in zip(self.request.points.beta, curves, strict=True):
            cold = log_sum(_log_shares(shell, beta, own)) < np.log(TOO_HOT)
            shares = _log_shares(others, beta, own)[cold]
            wanted |= {
                n
                for n, side in sides.items()
                if (log_sum(shares[:, side]) > np.log(NEGLIGIBLE)).any()
            }
        return sorted(wanted)


def _log_shares(states: Omitted, beta: float, at: Curve) -> np.ndarray:
    """The weight of each entry over that of the levels held, by point."""
    tilted = states.energies - at.mu[:, None] * states.particles
    return np.log(states.counts) - beta * tilted - at.log_partition[:, None]
