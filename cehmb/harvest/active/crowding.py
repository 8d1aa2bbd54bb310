"""Taking out the spread that noise adds to a crowd of levels.

The least of 500 equal levels with independent errors lies three errors too low. So the scatter of
the levels about a line through those of the shell's own Hamiltonian is narrowed to what noise does
not explain. That is the constrained Bayes estimate of Louis (J. Am. Stat. Assoc. 79, 393, 1984). It
aims at the distribution of a set of values, and so at their least and their thermal sum. The errors
stay those of the measurement, since a level that is unlike the others gains nothing from them.
"""

import numpy as np

from cehmb.harvest.active.ladder import Limit, level_freedom
from cehmb.statistics import jackknife_error

CROWD = 12.0
"""Conventional: fewer low levels than this neither tell their scatter, nor bias their least by
much."""

FURTHEST = 2.0
"""Conventional: no level is moved by more than so many of its own errors, in case it is not like
the others (Efron and Morris, J. Am. Stat. Assoc. 67, 130, 1972)."""


def narrowed(limit: Limit, model: np.ndarray, unit: float) -> Limit:
    """The same levels and errors, with the energies drawn together where noise has spread them.

    Args:
        limit: A sector's levels.
        model: Their values in the shell's own Hamiltonian.
        unit: t.
    """
    rows, freedom = limit.rows[..., 0], level_freedom(model, unit)
    if (1 / freedom).sum() < CROWD:
        return limit
    shared = np.average(rows[1:], axis=1, weights=1 / (freedom * _variances(rows[1:], unit)))
    noise = _variances(rows[1:] - shared[:, None], unit)
    residuals, variance = _about_line(rows[0], model, noise, freedom)
    moves = (np.sqrt(variance / (variance + noise)) - 1) * residuals
    moved = limit.rows.copy()
    moved[..., 0] += np.clip(moves, -FURTHEST * np.sqrt(noise), FURTHEST * np.sqrt(noise))
    return limit._replace(rows=moved)


def _variances(replicas: np.ndarray, unit: float) -> np.ndarray:
    return jackknife_error(replicas) ** 2 + (1e-12 * unit) ** 2


def _about_line(
    values: np.ndarray, model: np.ndarray, noise: np.ndarray, freedom: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals, and their true variance: one error above the likeliest."""
    design = np.column_stack([np.ones(len(model)), model - model.min()])
    fits, misfits = [], []
    typical = np.median(noise)
    for scale in 2.0 ** np.arange(np.log2(typical) - 8, np.log2(typical + values.var()) + 2, 0.25):
        total = noise + scale * freedom
        weights = (total * freedom) ** -0.5
        line = np.linalg.lstsq(design * weights[:, None], (values - values.mean()) * weights)[0]
        residuals = values - values.mean() - design @ line
        fits.append((residuals, scale * freedom))
        misfits.append(((residuals**2 / total + np.log(total)) / freedom).sum())
    return fits[np.flatnonzero(np.array(misfits) <= min(misfits) + 1)[-1]]
