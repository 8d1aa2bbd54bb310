"""From the levels at the projection times τ, 2τ, 4τ, … to those at τ = ∞, by a Kalman filter.

A longer projection is less biased and more noisy, above all for the high levels. So each rung is
weighed against what the rungs before it predict: that a value moves by a share of its last move.
That prediction is uncertain for the sector as a whole and for each level by itself, which is a
random-effects model. Every step is linear in the data, so the jackknife replicas go along, and what
the predictions leave open is a systematic error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cehmb.harvest.active.rungs import CLEAR, Reading
from cehmb.statistics import jackknife_error

# The fitted constants come from scripts/fit_active.py, and are rounded to the safe side: its small
# clusters have gaps, so they converge faster than a large lattice.

RATIO, RATIO_SPREAD = 0.25, 0.35
"""Fitted: doubling τ moves a level by this share of its last move, give or take the second. The
first is also what the bias of the steps does, by their construction."""

LEAST_MOVE = 3e-4
"""Fitted: however small its last move, a level at τ may still be off by this share of the
correlation energy, times (U/4t) / (τt)²."""

OPERATOR_RATIO, LEAST_OPERATOR_MOVE = 0.3, 1.2e-3
"""Fitted: the like for an operator, whose bias is of first order. The least move is a share of the
operator's natural size, times (U/4t) / τt."""

FIRST_MOVE, SURPRISE = 10.0, 3.0
"""Conventional: the first move, which nothing predicts, may be so many times the least. Data that
miss a prediction by more than `SURPRISE` errors show that it was not as good as thought."""

SLOWEST = 0.75
"""Conventional: where the moves are seen to shrink more slowly than expected, the error follows
them, up to this ratio."""

BAND = 0.5
"""Conventional: levels more than this above the lowest, in units of t, move more freely."""


@dataclass(frozen=True)
class Sizes:
    """The scales of a sector's filter.

    Attributes:
        hop: t.
        coupling: U/4t.
        mean_field: The Hartree energy.
        operators: The natural size of each measured operator.
    """

    hop: float
    coupling: float
    mean_field: float
    operators: np.ndarray


class Limit(NamedTuple):
    """A sector's levels at τ = ∞. The last axis is that of `Reading`.

    Attributes:
        rows: The values and their replicas, shaped (1 + chains, levels, columns).
        projection: The error of the whole sector from what lies beyond the last rung, and beyond
            those that are too noisy to count; for each level, as it scales with its moves.
        pooling: The error of each level from leaning on the others.
    """

    rows: np.ndarray
    projection: np.ndarray
    pooling: np.ndarray


def in_place(readings: Sequence[Reading], sizes: Sequence[int]) -> Iterator[Reading]:
    """The readings of ever longer projections, without the levels that took another's place.

    When a level fades in the noise, those above it in its channel move down one place. A longer
    projection does not raise a level, so one that has clearly risen, more than half of the way to
    the next, is not that level. `sizes` counts the levels of each channel.
    """
    has_next = np.concatenate([np.arange(size) < size - 1 for size in sizes])
    before, before_error = np.full((2, len(has_next)), np.nan)
    for rows, seen in readings:
        value, error = rows[0, :, 0], jackknife_error(rows[1:, :, 0])
        risen = has_next & (value - before > CLEAR * np.hypot(error, before_error))
        seen = seen & ~(risen & ~(2 * value < before + np.roll(before, -1)))[:, None]
        better = seen[:, 0] & ~(error > before_error)
        before, before_error = np.where(better, (value, error), (before, before_error))
        yield Reading(rows, seen)


def extrapolate(
    times: Sequence[float],
    readings: Sequence[Reading],
    model: np.ndarray,
    sizes: Sizes,
    left: np.ndarray | None = None,
) -> Limit:
    """Filter at least two rungs, starting from the `model` levels of the shell's Hamiltonian.

    `left` is how far theory expects each rung and column to be from the limit. What of it the
    extrapolation does not add is an error, at the last rung that sees the lowest level.
    """
    rows, own = _first(readings[0], model, sizes)
    energies, columns = rows[0, :, 0], rows.shape[2]
    freedom = level_freedom(energies, sizes.hop)[:, None]
    correlation = max(sizes.mean_field - energies.min(), 0.0)
    ratio = np.array([RATIO] + [OPERATOR_RATIO] * (columns - 1))
    spread = RATIO_SPREAD * ratio / RATIO

    def least(tau: float) -> np.ndarray:
        length = tau * sizes.hop
        operators = LEAST_OPERATOR_MOVE * sizes.operators[: columns - 1]
        moves = np.append(LEAST_MOVE * correlation / length, operators)
        return sizes.coupling / length * moves + 1e-9 * np.append(sizes.hop, operators)

    move, common = 0 * rows, np.zeros(columns)
    typical: list[tuple[np.ndarray, np.ndarray]] = []
    for index, reading in enumerate(readings[1:]):
        if index:
            # Moves that were seen to shrink slowly stay in doubt until a clear rung follows.
            slow = _slowness(typical, least(times[index - 1])) * (index > 1)
            doubt = np.hypot(np.maximum(spread, slow) * np.hypot(*typical[-1]), least(times[index]))
        else:
            doubt = FIRST_MOVE * least(times[0])
        following, common, own = _update(rows + ratio * move, reading, common, own, doubt, freedom)
        move, rows = following - rows, following
        typical.append(_mean(move, _weights(own, following, freedom)))
    tail = ratio / (1 - ratio)
    last, noise = typical[-1]
    share = np.maximum(tail, _slowness(typical, least(times[-2])))
    moves = np.maximum(np.hypot(last, noise), abs(move[0]) - jackknife_error(move[1:]))
    projection = np.sqrt(common + (share * moves) ** 2 + least(times[-1]) ** 2)
    if left is not None:
        clear = max(k for k, own in enumerate(readings) if k == 1 or own.seen[energies.argmin(), 0])
        projection = np.maximum(projection, left[clear, :columns] - tail * typical[clear - 1][0])
    return Limit(rows + tail * move, projection, np.sqrt(own))


def level_freedom(energies: np.ndarray, unit: float) -> np.ndarray:
    """The factor on the variance with which each level may stray from what the others predict."""
    return 1 + ((energies - energies.min()) / (BAND * unit)) ** 2


def _first(reading: Reading, model: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
    """The first rung, with noisy levels drawn towards a straight line through the model's."""
    rows, seen = reading
    above = model - model.min()
    freedom = level_freedom(model, sizes.hop)[:, None]
    floor = sizes.coupling**2 * np.append(0.05 * sizes.hop, 0.01 * sizes.operators)
    floor = floor[: rows.shape[2]] + 1e-9 * sizes.hop
    prior = np.zeros(rows.shape[1:])
    prior[:, 0] = above + sizes.mean_field
    noise = np.where(seen, jackknife_error(rows[1:]) ** 2, np.inf)
    line = np.zeros_like(rows)
    design = np.column_stack([np.ones(len(model)), above / sizes.hop])
    for column, weights in enumerate((1 / (noise + floor**2 * freedom)).T):
        ridge = np.diag([1e-300, (5 * floor[column]) ** -2])
        solver = np.linalg.solve((design.T * weights) @ design + ridge, design.T * weights)
        line[..., column] = (rows - prior)[..., column] @ (design @ solver).T
    residuals = np.where(seen, rows - prior - line, 0.0)
    variance = _scatter(residuals[0], noise, freedom, floor) * freedom
    gain = variance / (variance + noise)
    unknown = ~seen.any(axis=0) * (100 * floor) ** 2
    return prior + line + gain * residuals, (1 - gain) ** 2 * variance + unknown


def _update(
    prior: np.ndarray,
    reading: Reading,
    common: np.ndarray,
    own: np.ndarray,
    doubt: np.ndarray,
    freedom: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take in one rung.

    Args:
        prior: The rows that the earlier rungs predict for it.
        common: The variance that their predictions left for the whole sector.
        own: The like for each level.
        doubt: How far this prediction may be off for the sector. Each level may be off by at least
            half as much again.
        freedom: The factor on that variance for each level.

    Returns:
        The new rows, `common` and `own`.
    """
    rows, seen = reading
    residuals = np.where(seen, rows - prior, 0.0)
    noise = np.where(seen, jackknife_error(residuals[1:]) ** 2, np.inf)
    weights = 1 / (noise + own + doubt**2 * freedom)
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    shift, earlier = ((weights * x).sum(axis=1) for x in (residuals, prior))
    mixed, earlier_noise = (jackknife_error(x[1:]) ** 2 for x in (shift, earlier))
    common = common + np.maximum(doubt**2, shift[0] ** 2 - SURPRISE**2 * mixed)
    gain = np.minimum((common + earlier_noise) / (common + mixed), 1.0) * seen.any(axis=0)

    residuals -= seen * shift[:, None]
    mixed = np.where(seen, jackknife_error(residuals[1:]) ** 2, np.inf)
    if len(own) > 1:
        own = own + _scatter(residuals[0], mixed + own, freedom, doubt / 2) * freedom
    earlier_noise = jackknife_error((prior - earlier[:, None])[1:]) ** 2
    gains = np.minimum((own + earlier_noise) / (own + mixed + 1e-300), 1.0)
    rows = prior + (gain * shift)[:, None] + gains * residuals
    return rows, (1 - gain) ** 2 * common, (1 - gains) ** 2 * own


def _scatter(
    residuals: np.ndarray, noise: np.ndarray, freedom: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The variance between levels that best explains the residuals, for each column."""
    candidates = least**2 * 2.0 ** np.arange(24)[:, None, None]
    variances = np.where(np.isfinite(noise), noise + candidates * freedom, 1.0)
    misfit = ((residuals**2 / variances + np.log(variances)) / freedom).sum(axis=1)
    misfit[0] -= SURPRISE**2 / 2
    return least**2 * 2.0 ** misfit.argmin(axis=0)


def _weights(own: np.ndarray, rows: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Weights that favour the low and well-measured levels."""
    weights = 1 / (freedom * (own + jackknife_error(rows[1:]) ** 2) + 1e-300)
    return weights / weights.sum(axis=0)


def _mean(rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = (weights * rows).sum(axis=1)
    return abs(mean[0]), jackknife_error(mean[1:])


def _slowness(typical: list[tuple[np.ndarray, np.ndarray]], least: np.ndarray) -> np.ndarray:
    """How many more of the last move may follow, if the ratio that is clearly seen persists."""
    if len(typical) < 2:
        return np.ones_like(least)
    (before, before_noise), (last, noise) = typical[-2:]
    ratio = np.clip((last - noise) / (before + before_noise + least), 0.0, SLOWEST)
    return (ratio - RATIO) / (1 - ratio)
