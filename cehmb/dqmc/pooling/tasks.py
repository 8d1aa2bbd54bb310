"""The tasks of a pooled run: pilots, which keep each configuration's weights, and the sampling
proper, which keeps only sums."""

from dataclasses import dataclass, replace

import numpy as np

from cehmb.dqmc.arrays import Snapshots, Workspace
from cehmb.dqmc.chain import Chain, Tally, walk
from cehmb.dqmc.pooling.expansion import Expanded, Expansion, expand
from cehmb.dqmc.pooling.mixture import Mixture
from cehmb.dqmc.pooling.projection import STANDARD, project
from cehmb.dqmc.wick import count_operators

BINS = 8
"""The sums that one task keeps, however long it is."""

HISTORY_BIN = 8
"""The measurements that are averaged into one row of a chain's history."""


@dataclass(frozen=True, eq=False)
class Pilot:
    """A pilot chain, and the βμ of the anchors from which it expands its configurations."""

    chain: Chain
    anchors: np.ndarray


@dataclass(frozen=True, eq=False)
class PilotSamples:
    """What a pilot's task measured, if anything, and the chain as it left it."""

    expansions: list[Expansion]
    chain: Chain


@dataclass(frozen=True, eq=False)
class TrainingChain:
    """A chain of the training ensemble `index` of a mixture."""

    chain: Chain
    anchors: np.ndarray
    mixture: Mixture
    index: int
    observe_every: int


@dataclass(frozen=True, eq=False)
class Sums:
    """What one task measured. Arrays have a row for each bin of consecutive measurements.

    Attributes:
        counts: The measurements.
        shares: The sums of `Mixture.weigh`'s shares, which make a row of the overlap matrix.
        signed, moduli, squares: The sums of its Re w / D, |w / D| and |w / D|².
        observations: The measurements that gave observables.
        observed: Their sums of w_N O_N / D_N, as [bin, observed sector, observable]. D_N counts
            only the ensembles that observe N.
        history: Rows of their own, by which equilibrium is judged: the sign, N, S^z and ln |w|.
        error: The largest relative error of the expansion.
        chain: As the task left it.
    """

    counts: np.ndarray
    shares: np.ndarray
    signed: np.ndarray
    moduli: np.ndarray
    squares: np.ndarray
    observations: np.ndarray
    observed: np.ndarray
    history: np.ndarray
    error: float
    tally: Tally
    chain: Chain


def advance_pilot(state: Pilot, sweeps: int) -> tuple[Pilot, PilotSamples]:
    """Run some sweeps of a pilot."""

    def read(space: Workspace, taken: Snapshots) -> list[Expansion]:
        found = len(taken.fields) and expand(state.chain.action, space, taken, state.anchors)
        return [found.expansion] if found else []

    chain, pieces, _ = walk(state.chain, sweeps, read, most_edges=1)
    return replace(state, chain=chain), PilotSamples([e for piece in pieces for e in piece], chain)


def accumulate(member: TrainingChain, sweeps: int) -> tuple[TrainingChain, Sums]:
    """Run some sweeps of a training ensemble."""
    sums = _Accumulator(member, sweeps)
    chain, _, tally = walk(member.chain, sweeps, sums.add, most_edges=1)
    return replace(member, chain=chain), sums.close(tally, chain)


class _Accumulator:
    """The sums of one task, as they grow."""

    def __init__(self, member: TrainingChain, sweeps: int) -> None:
        chain, mixture = member.chain, member.mixture
        self.member, self.added, self.error = member, 0, 0.0
        self.earlier = chain.done // chain.measure_every
        self.total = (chain.done + sweeps) // chain.measure_every - self.earlier
        self.sectors = np.flatnonzero(mixture.observed[member.index])
        self.counts, self.observations = np.zeros((2, BINS))
        self.shares = np.zeros((BINS, len(mixture.training)))
        self.targets = np.zeros((3, BINS, mixture.observed.shape[1] + len(mixture.grid)))
        columns = len(STANDARD) + count_operators(chain.strings)
        self.observed = np.zeros((BINS, len(self.sectors), columns))
        self.history = [np.zeros((0, 4))]

    def add(self, space: Workspace, taken: Snapshots) -> None:
        if not len(taken.fields):
            return
        member, numbers = self.member, self.added + np.arange(len(taken.fields))
        found = expand(member.chain.action, space, taken, member.anchors)
        shares, weights = member.mixture.weigh(found.expansion)
        bins = (numbers * BINS // self.total == np.arange(BINS)[:, None]).astype(float)
        self.counts += bins.sum(axis=1)
        self.shares += bins @ shares
        self.targets += bins @ np.array([weights.real, abs(weights), abs(weights) ** 2])
        if (chosen := (self.earlier + numbers) % member.observe_every == 0).any():
            self.observations += bins[:, chosen].sum(axis=1)
            values = self._observe(taken, found, shares, chosen)
            self.observed += np.tensordot(bins[:, chosen], values, 1)
        self.history.append(self._history(taken, found))
        self.added, self.error = self.added + len(numbers), max(self.error, found.error)

    def close(self, tally: Tally, chain: Chain) -> Sums:
        history = np.concatenate(self.history)
        history = history[: len(history) // HISTORY_BIN * HISTORY_BIN]
        history = history.reshape(-1, HISTORY_BIN, 4).mean(axis=1)
        signed, moduli, squares = self.targets
        sums = (self.counts, self.shares, signed, moduli, squares, self.observations, self.observed)
        return Sums(*sums, history, self.error, tally, chain)

    def _observe(
        self, taken: Snapshots, found: Expanded, shares: np.ndarray, chosen: np.ndarray
    ) -> np.ndarray:
        chain, mixture, own = self.member.chain, self.member.mixture, self.member.index
        densities, levels, shares = (
            taken.densities[chosen, -1],
            found.levels[chosen],
            shares[chosen],
        )
        values = project(chain.action, chain.strings, densities, levels, self.sectors)
        values *= np.exp(1j * taken.weights[chosen, -1].imag)[:, None, None]
        scales = mixture.guesses[own] - mixture.training[own] * self.sectors
        scales -= mixture.sector_scales[self.sectors]
        share = shares[:, own, None] / np.maximum(
            shares @ mixture.observed[:, self.sectors], 1e-300
        )
        return values.real * (share * np.exp(scales))[..., None]

    def _history(self, taken: Snapshots, found: Expanded) -> np.ndarray:
        """N and S^z are counted from the moduli of the levels, so that they have no heavy tails."""
        up, down = (1 + np.tanh(found.levels / 2)).sum(axis=-1).T / 2
        spin = abs(up - down) if self.member.chain.action.model.spin_symmetric else up - down
        weights = taken.weights[:, -1]
        return np.column_stack([np.cos(weights.imag), up + down, spin / 2, weights.real])
