"""Sign-reweighted means, with errors that allow for two things that a finite run hides."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cehmb.statistics import Estimate, ratio
from cehmb.statistics.autocorrelation import FEWEST_INDEPENDENT, ROUND_OFF
from cehmb.statistics.estimate import TOO_SHORT

COARSENING, FEWEST_BINS = 8, 60

SHORTEST_VISIT = 10.0
"""The sweeps that a chain is taken to stay in a rare particle-number sector, at the least."""


def binned(series: np.ndarray, width: int) -> np.ndarray:
    """Sums over `width` consecutive rows; the last may hold fewer."""
    return np.add.reduceat(series, np.arange(0, len(series), width))


def reweighted(
    values: Sequence[np.ndarray], weights: Sequence[np.ndarray], sweeps_per_row: float
) -> Estimate:
    """Σ values / Σ weights over all chains, with `tau` in sweeps.

    At large |U| a weak, slow mode (the pattern of the local moments) lies under fast noise, and the
    automatic window of the autocorrelation closes before it is seen. Binning averages the noise
    away, so the error is the largest found over ever wider bins.
    """
    first, rows = ratio(values, weights), sum(map(len, weights))
    error, width = first.error, COARSENING
    while rows >= FEWEST_BINS * width and len(weights[0]) >= width:
        coarse = ratio(*([binned(c, width) for c in series] for series in (values, weights)))
        error, width = np.maximum(error, coarse.error), width * COARSENING
    varies = (first.error > ROUND_OFF * (1 + abs(first.value))) & np.isfinite(error)
    tau = first.tau * np.divide(error, first.error, out=np.ones_like(error), where=varies) ** 2
    short = varies & (first.warning == "") & (rows < 2 * tau * FEWEST_INDEPENDENT)
    warning = np.where(short, TOO_SHORT, first.warning).astype(object)[()]
    return replace(first, error=error, tau=tau * sweeps_per_row, warning=warning)


def unseen_weight(sweeps: float, tau: float, sign: float) -> float:
    """The thermal weight of a sector that the chains could well have failed to visit.

    In a gap, density fluctuations come from rare visits to the neighbouring sectors. A run that
    makes none shows no scatter at all, yet it cannot exclude the weight of one such visit.
    """
    return max(2 * tau, SHORTEST_VISIT) / (sweeps * abs(sign)) if sign else np.inf
