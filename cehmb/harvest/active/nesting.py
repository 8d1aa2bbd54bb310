"""The same samples, read in ever smaller spaces of trial vectors.

A vector that noise has turned towards higher states gives a level that is too high, and each
further trial vector adds to that. A smaller space can only raise a true level. So where it clearly
lowers the measured ones, it has lost less than it has gained, and they are taken from it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cehmb.harvest.active.rungs import Reading, read
from cehmb.harvest.active.sampling import Rung
from cehmb.statistics import jackknife_error

SHARES = (2, 4, 8, 16)
"""The rank is divided by these."""

SMALLEST, CLEARLY = 100, 2.0
"""Conventional: no level is taken from a space of fewer vectors, or for a fall of fewer errors."""


class Subspace(NamedTuple):
    """The trial vectors whose model levels are below a `ceiling`; `inside` marks those levels."""

    ceiling: float
    inside: np.ndarray
    rank: int


def subspaces(model: np.ndarray, partners: np.ndarray, unit: float) -> Iterator[Subspace]:
    """Those of each of the `SHARES`, for levels with these energies and so many vectors."""
    order = np.argsort(model, kind="stable")
    ranks = np.cumsum(partners[order])
    for share in SHARES:
        ceiling = model[order][np.searchsorted(ranks, ranks[-1] / share)] + 1e-6 * unit
        yield Subspace(ceiling, model < ceiling, int(partners @ (model < ceiling)))


def rise(smaller: Reading, larger: Reading, weights: np.ndarray) -> tuple[float, float]:
    """The mean rise of the levels that both see, and its error: far less than a level's."""
    both = weights * smaller.seen[:, 0] * larger.seen[:, 0]
    rows = (smaller.rows[..., 0] - larger.rows[..., 0]) @ both / max(both.sum(), 1e-300)
    return float(rows[0]), float(jackknife_error(rows[1:]))


def least_lifted(rung: Rung, spaces: list[Subspace], weights: np.ndarray) -> Reading:
    """The levels and operators, each from the smallest space that lowered the weighted levels.

    The `weights` must not come from these samples.
    """
    best = read(rung, observed=True)
    for space in (space for space in spaces if space.rank >= SMALLEST):
        smaller = read(rung, observed=True, ceiling=space.ceiling)
        change, error = rise(smaller, best, weights)
        if change < -CLEARLY * error:
            taken = smaller.seen[:, :1]
            best = Reading(*(np.where(taken, *pair) for pair in zip(smaller, best, strict=True)))
    return best
