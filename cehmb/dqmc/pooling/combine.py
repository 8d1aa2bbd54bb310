"""From the sums of all ensembles at one time step to sector sums, with jackknife replicas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cehmb.dqmc.chain import Tally
from cehmb.dqmc.objections import DRIFT, LARGEST_DRIFT, unequilibrated
from cehmb.dqmc.pooling.mbar import stationary
from cehmb.dqmc.pooling.mixture import Mixture
from cehmb.dqmc.pooling.tasks import HISTORY_BIN, Sums
from cehmb.statistics import jackknife_error, mean
from cehmb.statistics.estimate import TOO_SHORT

REPLICAS = 32
"""Conventional: an error is then known to an eighth, and its blocks are still long."""

CLEAR = 3.0
"""The errors by which a sector's weight must exceed zero before it is divided by. Conventional."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One training ensemble's means. Row 0 is the mean, and later rows are jackknife replicas.

    Attributes:
        shares, signed, moduli, squares, observed: As in `Sums`.
        samples: The number of measurements.
        tau, slowest: The autocorrelation time of N in measurements, and the longest of any series.
        objection: Why its samples cannot be trusted; empty if they can.
        error: The largest relative error of the expansion.
    """

    shares: np.ndarray
    signed: np.ndarray
    moduli: np.ndarray
    squares: np.ndarray
    observed: np.ndarray
    samples: int
    tau: float
    slowest: float
    objection: str
    error: float
    tally: Tally


@dataclass(frozen=True, eq=False)
class Combined:
    """All ensembles at one time step. Targets are the sectors, followed by the grid's points.

    Attributes:
        weights: Z of each target, on the mixture's scales, as [row, target].
        moduli: The same without the sign.
        influence: Each ensemble's share of `moduli`, as [ensemble, target].
        kish: (Σ u)² / Σ u² over the weights u of the samples, for each target.
        effective: The same in independent samples, which lie two autocorrelation times apart.
        sums: Z_N O_N, as [row, N, observable].
        means: O_N as [N, observable], or where that is not known, that of the nearest sector.
    """

    mixture: Mixture
    ensembles: Sequence[Ensemble]
    weights: np.ndarray
    moduli: np.ndarray
    influence: np.ndarray
    kish: np.ndarray
    effective: np.ndarray
    sums: np.ndarray
    means: np.ndarray

    @property
    def sectors(self) -> int:
        return len(self.means)

    def signs(self) -> tuple[np.ndarray, np.ndarray]:
        """The average sign of each target, and its error."""
        rows = self.weights / np.maximum(self.moduli, 1e-300)
        return rows[0], jackknife_error(np.clip(rows[1:], -10, 10))

    def overlaps(self) -> np.ndarray:
        """Between each two neighbours, the share of either side's samples that the other claims."""
        matrix = np.array([ensemble.shares[0] for ensemble in self.ensembles])
        cuts = range(1, len(matrix))
        return np.array([np.sqrt(matrix[:k, k:].sum() * matrix[k:, :k].sum()) for k in cuts])


def summarise(ensembles: Sequence[Sequence[Sequence[Sums]]]) -> list[Ensemble]:
    """Sum up the tasks of each ensemble's chains. The shortest sets the number of replicas."""
    bins = (sum(np.count_nonzero(t.counts) for chain in own for t in chain) for own in ensembles)
    replicas = int(min(REPLICAS, *bins))
    return [_summary(chains, replicas) for chains in ensembles]


def _summary(chains: Sequence[Sequence[Sums]], replicas: int) -> Ensemble:
    """The means over all tasks of one ensemble's chains, and whether those are in equilibrium."""
    tasks = [task for chain in chains for task in chain]
    tau, slowest, objection = _equilibrium(chains)
    error, tally = max(t.error for t in tasks), Tally.total([t.tally for t in tasks])
    counts = np.concatenate([task.counts for task in tasks])
    blocks = ((np.cumsum(counts) - counts / 2) * replicas / counts.sum()).astype(int)
    grouping = (blocks == np.arange(replicas)[:, None]).astype(float)
    # Blocks of length B miss this much of the variance of a series whose correlation decays in τ.
    length = counts.sum() / replicas / slowest
    gain = min(2.0, (1 + np.expm1(-length) / length) ** -0.5)

    def rows(name: str, sizes: np.ndarray = counts) -> np.ndarray:
        sums = np.tensordot(grouping, np.concatenate([getattr(t, name) for t in tasks]), 1)
        return _jackknife(sums, grouping @ sizes, gain)

    return Ensemble(
        rows("shares"),
        rows("signed"),
        rows("moduli"),
        rows("squares"),
        rows("observed", np.concatenate([task.observations for task in tasks])),
        int(counts.sum()),
        tau,
        slowest,
        DRIFT if max(tally.drift, error) > LARGEST_DRIFT else objection,
        error,
        tally,
    )


def combine(mixture: Mixture, ensembles: Sequence[Ensemble]) -> Combined:
    """Solve for the ensembles' relative weights, in each replica anew, and add them up."""
    factors = stationary(np.stack([ensemble.shares for ensemble in ensembles], axis=1)).T
    signed, moduli, squares = (
        np.array([getattr(e, name) for e in ensembles]) * factors[..., None]
        for name in ("signed", "moduli", "squares")
    )
    weights, total = signed.sum(axis=0), np.maximum(moduli[:, 0].sum(axis=0), 1e-150)
    spread = squares[:, 0] * factors[:, :1] / np.array([[e.samples] for e in ensembles])
    spread = np.maximum(spread / total**2, 1e-300)
    observed = np.zeros((len(weights), mixture.observed.shape[1], ensembles[0].observed.shape[-1]))
    for ensemble, factor, sectors in zip(ensembles, factors, mixture.observed, strict=True):
        observed[:, sectors] += factor[:, None, None] * ensemble.observed
    means = _sector_means(observed)
    # All measurements give Z_N, and only some give observables: the difference is made up at O_N.
    sums = observed + (weights[:, : len(means), None] - observed[..., :1]) * means
    seen = total > 1e-150
    kish, effective = (seen / (g @ spread) for g in np.array([(1, 2 * e.tau) for e in ensembles]).T)
    influence = moduli[:, 0] / total
    return Combined(
        mixture, ensembles, weights, moduli.sum(axis=0), influence, kish, effective, sums, means
    )


def _equilibrium(chains: Sequence[Sequence[Sums]]) -> tuple[float, float, str]:
    """The autocorrelation times of N and of the slowest series, and any objection to the chains."""
    histories = [np.concatenate([task.history for task in chain]) for chain in chains]
    if sum(map(len, histories)) < 2:
        return HISTORY_BIN, HISTORY_BIN, unequilibrated([TOO_SHORT])
    # A bounded series that moves by round-off alone has nothing to say.
    found = mean([np.round(history, 5) for history in histories])
    taus = HISTORY_BIN * found.tau
    return float(taus[1]), float(taus.max()), unequilibrated(found.warnings)


def _jackknife(sums: np.ndarray, counts: np.ndarray, gain: float) -> np.ndarray:
    """The mean and a replica for each block, spread so that blocks may differ in length."""
    total, blocks = counts.sum(), len(counts)
    centre = sums.sum(axis=0) / total
    deviations = sums - np.multiply.outer(counts, centre)
    scales = gain * np.sqrt(blocks / (blocks - 1) / np.maximum(total * (total - counts), 1))
    return np.concatenate([[centre], centre - (deviations.T * scales).T])


def _sector_means(observed: np.ndarray) -> np.ndarray:
    weights = observed[:, :, 0]
    known = np.flatnonzero(weights[0] > CLEAR * jackknife_error(weights[1:]))
    known = known if len(known) else np.array([np.argmax(abs(weights[0]))])
    nearest = known[abs(np.arange(weights.shape[1])[:, None] - known).argmin(axis=1)]
    divisors = weights[0, nearest, None]
    return observed[0, nearest] / np.where(divisors == 0, 1.0, divisors)
