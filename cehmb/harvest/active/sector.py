"""One (N↑, N↓) of the harvest: its trial vectors, its ladder of projection times and its levels."""

from dataclasses import dataclass, field
from math import hypot
from typing import NamedTuple

import numpy as np

from cehmb.harvest.active.crowding import narrowed
from cehmb.harvest.active.ladder import Limit, Sizes, extrapolate, in_place
from cehmb.harvest.active.nesting import Subspace, least_lifted, rise, subspaces
from cehmb.harvest.active.outside import States, lumped
from cehmb.harvest.active.request import Request
from cehmb.harvest.active.rungs import Reading, read
from cehmb.harvest.active.sampling import Ensemble, Rung
from cehmb.harvest.active.schedule import schedule
from cehmb.harvest.active.shell import Shell
from cehmb.harvest.active.slow import remainders
from cehmb.harvest.active.space import TrialSpace
from cehmb.statistics import jackknife_error

SHORTEST, LONGEST = 0.25, 8.0
"""Conventional: the first and the last rung of the default ladder, in units of 1/t."""

NOISIER = 2.5
"""Conventional: most sweeps go to the longest projection whose samples are at most so much noisier
than those of the shortest."""

COLDEST = 16.0
"""Conventional: a sector's errors are summed up at the coldest point asked for, or else at this β,
in 1/t."""


class Budget(NamedTuple):
    """The errors of a sector's thermally weighted levels."""

    statistical: float
    projection: float


@dataclass(frozen=True)
class Plan:
    """The sweeps that rungs are to reach: for `certain`, or only if a probe finds a signal."""

    certain: dict[Rung, int]
    hopeful: dict[Rung, int] = field(default_factory=dict)


@dataclass(eq=False)
class Sector:
    """The samples of one sector so far."""

    request: Request
    shell: Shell
    space: TrialSpace
    rungs: list[Rung] = field(default_factory=list)
    _readings: dict[tuple[float, int], Reading] = field(default_factory=dict)

    def __post_init__(self) -> None:
        longest = self.request.options.projection or 4 * SHORTEST / self.request.scales.hop
        for tau in (longest / 4, longest / 2, longest):
            self._add_rung(tau)

    @property
    def particles(self) -> int:
        return self.shell.particles

    @property
    def copies(self) -> np.ndarray:
        return self.by_level("copies")

    @property
    def model_levels(self) -> np.ndarray:
        """Each level's value in the shell's own Hamiltonian."""
        return np.concatenate([channel.energies for channel in self.space.channels])

    @property
    def beta(self) -> float:
        return min(self.request.coldest, COLDEST / self.request.scales.hop)

    @property
    def subspaces(self) -> list[Subspace]:
        return list(
            subspaces(self.model_levels, self.by_level("partners"), self.request.scales.hop)
        )

    def by_level(self, name: str) -> np.ndarray:
        """An attribute of the channels, for each of their levels."""
        channels = self.space.channels
        sizes = [len(channel.energies) for channel in channels]
        return np.repeat([getattr(channel, name) for channel in channels], sizes, axis=0)

    def reading(self, rung: Rung) -> Reading:
        """The energies at one projection time."""
        if (key := (rung.tau, rung.done)) not in self._readings:
            self._readings[key] = read(rung)
        return self._readings[key]

    def limit(self) -> Limit:
        """The energies at τ = ∞ as the samples so far give them, to plan further ones by."""
        return self._extrapolated([self.reading(rung) for rung in self.rungs if rung.done])

    def final_limit(self) -> Limit:
        """The levels at τ = ∞ with the operators, less two biases of a large, noisy space."""
        model, rungs = self.model_levels, [rung for rung in self.rungs if rung.done]
        readings = [least_lifted(rung, self.subspaces, self.weights(model)) for rung in rungs]
        return narrowed(self._extrapolated(readings), model, self.request.scales.hop)

    def weights(self, energies: np.ndarray) -> np.ndarray:
        """The thermal weights of the levels, if they have these energies."""
        weights = self.copies * np.exp(-self.beta * (energies - energies.min()))
        return weights / weights.sum()

    def budget(self, limit: Limit) -> Budget:
        weights = self.weights(limit.rows[0, :, 0])
        noise = np.hypot(
            jackknife_error(limit.rows[1:, :, 0] @ weights), weights @ limit.pooling[:, 0]
        )
        return Budget(float(noise), float(weights @ limit.projection[:, 0]))

    def noise(self, rung: Rung, weights: np.ndarray) -> float:
        """The scatter of one sweep of all the chains, for the levels that matter."""
        rows, seen = self.reading(rung)
        if (weights := weights * seen[:, 0]).sum() < 0.5:
            return np.inf
        return float(jackknife_error(rows[1:, :, 0] @ weights) / weights.sum() * np.sqrt(rung.done))

    def main_rung(self, weights: np.ndarray) -> int:
        """The place of the longest projection that is not too noisy; at least the second."""
        noises = [self.noise(rung, weights) for rung in self.rungs if rung.done]
        quiet = np.cumprod([noise <= NOISIER * noises[0] < np.inf for noise in noises])
        return max(int(quiet.sum()) - 1, 1)

    def plan(self, sweeps: int) -> Plan:
        """How to spend a stage in which the main rung reaches so many sweeps.

        A longer projection is tried too, if the projection would otherwise be the larger error.
        """
        if self.request.options.projection or not self.rungs[0].done:
            return Plan({rung: sweeps >> (2 - index) for index, rung in enumerate(self.rungs)})
        limit = self.limit()
        weights, budget = self.weights(limit.rows[0, :, 0]), self.budget(limit)
        main = self.main_rung(weights)
        found = {
            rung: sweeps >> (main - index) for index, rung in enumerate(self.rungs[: main + 1])
        }
        longer = 2 * self.rungs[main].tau
        if (
            budget.projection <= 0.7 * budget.statistical
            or longer * self.request.scales.hop > 1.01 * LONGEST
        ):
            return Plan(found)
        if main + 1 == len(self.rungs):
            self._add_rung(longer)
        return Plan(found, {self.rungs[main + 1]: sweeps // 2})

    def is_seen(self, rung: Rung) -> bool:
        """Whether most of the levels that matter are clear of the noise at this projection time."""
        return self.noise(rung, self.weights(self.limit().rows[0, :, 0])) < np.inf

    def beyond_rank(self, energies: np.ndarray) -> States:
        """The shell's levels that the rank leaves out, placed low by the trend of those kept."""
        dropped, counts = self.space.dropped
        if not len(dropped):
            return States(dropped, counts)
        model = self.model_levels - self.model_levels.mean()
        slope = np.clip(model @ energies / max(model @ model, 1e-300), 0.1, 1.0)
        scatter = np.std(energies - slope * model) if len(model) > 3 else self.request.scales.hop
        placed = energies.mean() + slope * (dropped - self.model_levels.mean()) - 2 * scatter
        return lumped(placed, counts, self.request.scales.hop)

    def never_seen(self, energies: np.ndarray) -> States:
        """The levels that no rung has clear of its noise, placed at half of the model's height.

        Their `energies` come from the others' alone, which may have taken their places.
        """
        seen = np.any([self.reading(rung).seen[:, 0] for rung in self.rungs if rung.done], axis=0)
        heights = self.model_levels[~seen] - self.model_levels.min()
        return lumped(energies.min() + heights / 2, self.copies[~seen], self.request.scales.hop)

    def rank_rises(self, weights: np.ndarray) -> list[tuple[int, float, float, float]]:
        """For ranks that halve: the rank, how much the levels rise, its noise, and the weight lost.

        The smaller spaces are read on the same samples, so the rise is far less noisy than a level.
        It is averaged with the model's weights: the measured `weights` favour the levels that noise
        has lowered, and those would seem to rise.
        """
        rung, unbiased = self.rungs[self.main_rung(weights)], self.weights(self.model_levels)
        return [
            (
                rank,
                *rise(read(rung, ceiling=ceiling), self.reading(rung), unbiased),
                float(weights @ ~inside),
            )
            for ceiling, inside, rank in self.subspaces[:3]
        ]

    def _extrapolated(self, readings: list[Reading]) -> Limit:
        request, rungs = self.request, [rung for rung in self.rungs if rung.done]
        readings = list(in_place(readings, [len(own.energies) for own in self.space.channels]))
        scales, mean_field = request.scales, rungs[0].ensemble.offset
        sizes = Sizes(scales.hop, scales.coupling, mean_field, request.operator_sizes)
        left = np.array([remainders(rung.ensemble, request.operator_sizes) for rung in rungs])
        return extrapolate([rung.tau for rung in rungs], readings, self.model_levels, sizes, left)

    def _add_rung(self, tau: float) -> None:
        request, options = self.request, self.request.options
        steps, plan = schedule(request.scales, tau, options.gutzwiller), request.plan
        ensemble = Ensemble(request.onsite, self.shell, self.space, steps, plan.strings, plan.size)
        self.rungs.append(Rung.begin(tau, ensemble, options.chains, options.warmup, request.seed))


class Solved(NamedTuple):
    """A sector's levels, and how much too high the rank may leave them."""

    sector: Sector
    limit: Limit
    rank_error: float = 0.0

    @property
    def energies(self) -> np.ndarray:
        return self.limit.rows[0, :, 0]

    @property
    def noise(self) -> float:
        """The statistical error of the lowest level."""
        level = self.energies.argmin()
        return hypot(jackknife_error(self.limit.rows[1:, level, 0]), self.limit.pooling[level, 0])

    @property
    def error(self) -> float:
        """Its whole error, but for the projection."""
        return hypot(self.noise, self.rank_error)
