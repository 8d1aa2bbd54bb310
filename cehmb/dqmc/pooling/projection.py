"""Observables of a configuration in each particle-number sector, by a Fourier sum over fugacities.

At a fugacity z relative to the chain's own, the configuration is again a Gaussian state, with
P(z) = z P / (1 + (z − 1) P) and the weight w(z) = w det(1 + (z − 1) P). So Wick's theorem gives
w(z) O(z) = Σ_N z^N w_N O_N for any operator, and a few z on the unit circle give the coefficients.
"""

import numpy as np

from cehmb.dqmc.action import Action
from cehmb.dqmc.pooling.expansion import polynomial, quotients
from cehmb.dqmc.pooling.mixture import OBSERVED_WEIGHT
from cehmb.dqmc.wick import contract, count_operators, moments
from cehmb.observables import Strings

STANDARD = ("one", "energy", "energy_squared", "double_occupancy", "spin_z", "spin_z_squared")
"""The `wick.Moments` that come before the operators that were asked for."""

ALIASED = 1e-8
"""The share of an observed sector's weight that may be another's, mistaken for it. Conventional:
far below any noise."""

CHUNK_BYTES = 1 << 20


def project(
    action: Action,
    strings: tuple[Strings, ...],
    densities: np.ndarray,
    levels: np.ndarray,
    sectors: np.ndarray,
) -> np.ndarray:
    """w_N O_N / w as [configuration, sector, observable], at the chain's own μ.

    Args:
        densities: P as [configuration, flavour, i, j].
        levels: The `Expanded.levels` of the same configurations, which say how many z it takes.
        sectors: The particle numbers that are wanted, in rising order.
    """
    count = _nodes(levels, sectors)
    # With a real P, the lower half of the circle is the conjugate of the upper.
    turns = np.arange(count // 2 + 1 if action.real else count) / count
    copies = np.where(turns > 0, 2, 1) if action.real else 1
    z = np.exp(2j * np.pi * turns)
    transform = copies * np.exp(-2j * np.pi * np.outer(sectors, turns)) / count
    out = np.empty(
        (len(densities), len(sectors), len(STANDARD) + count_operators(strings)), complex
    )
    step = max(1, CHUNK_BYTES // (16 * len(z) * densities[0].size))
    for first in range(0, len(densities), step):
        shifted, logarithms = quotients(densities[first : first + step], z[:, None] - 1, np.ones(1))
        shifted = np.moveaxis(shifted, 1, 2) * z[:, None, None, None]
        weights = np.exp(logarithms.sum(axis=1) * (2 // densities.shape[1]))
        found = moments(action.model, shifted)
        standard = np.stack([getattr(found, name) for name in STANDARD], axis=-1)
        values = np.concatenate([standard, contract(strings, shifted)], axis=-1)
        out[first : first + step] = transform @ (weights[..., None] * values)
    return out


def _nodes(levels: np.ndarray, sectors: np.ndarray) -> int:
    """So many that no sector of any weight is aliased to a wanted one. An odd number avoids z = −1,
    where a level at the Fermi energy would make P(z) infinite."""
    bounds = polynomial(-np.sort(-levels.reshape(len(levels), -1)) + 0j).sizes
    # An ensemble may have a large say in a sector that has little of its weight.
    least = bounds.max(axis=1, keepdims=True) + np.log(ALIASED * OBSERVED_WEIGHT)
    matter = (bounds > least).any(axis=0)
    lowest, highest = np.flatnonzero(matter)[[0, -1]]
    return int(max(highest - sectors[0], sectors[-1] - lowest) + 1) | 1
