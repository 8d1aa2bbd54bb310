"""How the tolerance on the density is shared out among the blocks, over a grid of β and μ."""

from collections.abc import Sequence

import numpy as np

from cehmb.reduction.ensemble import log_sum
from cehmb.spectra.growth import log_missing
from cehmb.spectra.quadrature import Quadrature
from hamiltonians.blocks import Image, SymmetryBlock


def log_tilts(images: Sequence[Sequence[Image]], beta: float, mu: np.ndarray) -> np.ndarray:
    """ln Σ copies · e^{β(μN − shift)} over each block's images, shaped (μ, block)."""
    return log_sum(_image_tilts(images, beta, mu)[0])


def log_partition(
    spectra: dict[SymmetryBlock, Quadrature], betas: np.ndarray, mu: np.ndarray
) -> np.ndarray:
    """ln Z of the surveyed blocks, shaped (β, μ)."""
    images = [block.images for block in spectra]
    totals = np.array([spectrum.log_weight(betas) for spectrum in spectra.values()]).T
    pairs = zip(betas, totals, strict=True)
    return np.array([log_sum(log_tilts(images, beta, mu) + total) for beta, total in pairs])


def log_allowances(
    spectra: dict[SymmetryBlock, Quadrature],
    betas: np.ndarray,
    mu: np.ndarray,
    budget: float,
    caps: Sequence[int],
) -> tuple[np.ndarray, np.ndarray]:
    """The ln Tr e^{−βH} that each block may leave out at each β, and which points are too hot.

    Missing weight w in a sector moves ⟨N⟩ by w |N − ⟨N⟩|. It is charged at least w, so that the
    other observables converge too, and the charges at each point may add up to `budget`.

    A point is too hot if the budget is out of reach with `caps` states in each block. It then gets
    a quarter of those, which takes most of the noise out of its estimate.
    """
    images = [block.images for block in spectra]

    def weights(skipped: Sequence[int]) -> np.ndarray:
        pairs = zip(spectra.values(), skipped, strict=True)
        return np.array([spectrum.log_weight(betas, skip) for spectrum, skip in pairs]).T

    totals, beyond, modest = (
        weights([0] * len(caps)),
        weights(caps),
        weights([c // 4 for c in caps]),
    )
    wholes = np.array([log_missing(spectrum, betas) for spectrum in spectra.values()]).T
    allowances, hot = [], []
    for index, beta in enumerate(betas):
        tilts, particles = _image_tilts(images, beta, mu)
        tilts = tilts - log_sum(log_sum(tilts) + totals[index])[:, None, None]
        mean = (np.exp(tilts + totals[index][:, None]) * particles).sum(axis=(1, 2))
        charge = log_sum(tilts + np.log(np.maximum(abs(particles - mean[:, None, None]), 1.0)))
        hot.append(log_sum(charge + beyond[index]) > np.log(3 * budget))
        capped = np.isfinite(beyond[index])
        relaxed = (charge + modest[index])[:, capped].max(axis=1, initial=-np.inf)
        allowance = _shared_out(charge[~hot[-1]], wholes[index], budget)
        if hot[-1].any():
            level = np.maximum(relaxed, np.log(budget / len(caps)))[hot[-1], None]
            allowance = np.minimum(allowance, (level - charge[hot[-1]]).min(axis=0))
        allowances.append(allowance)
    return np.array(allowances).T, np.array(hot)


def _image_tilts(
    images: Sequence[Sequence[Image]], beta: float, mu: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithmic tilts shaped (μ, block, 2), and the particle numbers of the images."""
    # A lone image is counted as two halves, so that every block has a pair.
    pairs = np.array([[group[0], group[-1]] for group in images], float)
    particles, shifts, copies = np.moveaxis(pairs, -1, 0)
    copies = copies * np.array([len(group) / 2 for group in images])[:, None]
    return np.log(copies) + beta * (mu[:, None, None] * particles - shifts), particles


def _shared_out(charge: np.ndarray, wholes: np.ndarray, budget: float) -> np.ndarray:
    """Each block's allowance, when at each point all may lose the same: the most that adds up.

    A block obeys its strictest point, and a light one cannot lose more than it has. Both leave
    part of the budget unspent, so the common loss at each point is raised by bisection.
    """
    if not len(charge):
        return np.full(len(wholes), np.inf)

    def allowances(levels: np.ndarray) -> np.ndarray:
        return (levels[:, None] - charge).min(axis=0)

    def excess(levels: np.ndarray) -> np.ndarray:
        return log_sum(charge + np.minimum(allowances(levels), wholes)) - np.log(budget)

    levels = np.full(len(charge), np.log(budget / len(wholes)))
    for step in np.log(len(wholes)) / 2 ** np.arange(1, 7):
        trial = levels + step
        trial = np.where(excess(trial) <= 0, trial, levels)
        levels = trial if excess(trial).max() <= 0 else levels
    return allowances(levels)
