"""The error of a cold average, which is far from linear in the levels.

Once the error of a level exceeds the temperature, a crossing that lies three errors away is felt by
neither the resamples nor the variants, although the truth may lie on its other side.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from cehmb.reduction import columns as q
from cehmb.reduction.block import level_numbers
from cehmb.reduction.setting import Setting
from cehmb.reduction.sources.base import Effect, ErrorSource
from cehmb.reduction.spectrum import Group, Spectrum

FAR = 5.0
"""No level is taken to be off by more than so many errors. Conventional."""

PEAK, PEAK_SEEN = 2.0, 0.4
"""A crossing is approached in steps of so many T, which find at least this share of a response's
peak. Derived: two levels 2T apart have 0.42 of their largest variance, and more of their heat."""

RESPONSES = [q.COMPRESSIBILITY, q.ENTROPY, q.HEAT, q.SUSCEPTIBILITY]
"""The quantities that peak at a crossing. The others step."""

WEIGHTLESS = 40.0
"""A level that stays so many times the temperature above another is not moved. Derived: its
relative weight e⁻⁴⁰ is below the round-off of a double."""


@dataclass(frozen=True, eq=False, repr=False)
class Tails(ErrorSource):
    """Widens an error until `FAR` errors of the levels move the value by no more than `FAR` of it.

    The rivals of the lowest level of H − μN are the other sectors, and the next level of its own.
    With σ the random error of a rival's distance from it, each that has βσ > 1 is lowered by
    up to `FAR` σ, or less where a source knows a limit to its part. A model with noisy levels has
    this source without stating it.
    """

    remedy: str

    def on_averages(self, at: Setting) -> Effect:
        spectrum, largest = Spectrum(at.model), np.zeros(at.values.shape)
        for lowest, points in _lowest_levels(spectrum, at):
            for rival, distances in _rivals(spectrum, at, lowest):
                error, shift = _error_and_shift(spectrum, rival, lowest)
                near = points & (at.beta * (distances - shift) < WEIGHTLESS)
                if 1 < at.beta * error < np.inf and near.any():
                    alone = rival if rival.particles == lowest.particles else None
                    change = _change(at, rival.particles, -shift, alone)
                    for stop in _stops(at.beta * distances[near], at.beta * shift):
                        peak = _change(at, rival.particles, -stop / at.beta, alone) / PEAK_SEEN
                        change[:, RESPONSES] = np.fmax(change, peak)[:, RESPONSES]
                    largest[near] = np.fmax(largest, change)[near]
        return Effect(largest / FAR, random=True, floor=True)


@dataclass(frozen=True, eq=False, repr=False)
class SectorTails(Tails):
    """The form that stored results of the active-space harvest may have, which keeps their errors.

    Each sector moves by `FAR` of its own errors either way, and the effect adds in quadrature.

    Attributes:
        particles: The sampled sectors.
        errors: The whole error of each one's lowest level.
    """

    particles: np.ndarray
    errors: np.ndarray

    def on_averages(self, at: Setting) -> Effect:
        cold, largest = at.beta * self.errors > 1, np.zeros(at.values.shape)
        for particles, error in zip(self.particles[cold], self.errors[cold], strict=True):
            for shift in (FAR * error, -FAR * error):
                largest = np.maximum(largest, _change(at, particles, shift))
        return Effect(largest / FAR, random=True)


def _lowest_levels(spectrum: Spectrum, at: Setting) -> Iterator[tuple[Group, np.ndarray]]:
    """Each level that is the lowest of its ensemble somewhere, with a mask of those points."""
    firsts = [spectrum.lowest(number, 1)[0] for number in spectrum.numbers]
    if at.ensemble.fixed == "particles":
        masks = [at.ensemble.targets == level.particles for level in firsts]
    else:
        tilted = np.array([_tilted(level, at) for level in firsts])
        masks = [(tilted.argmin(axis=0) == k) & ~np.isnan(at.mu) for k in range(len(firsts))]
    return ((level, mask) for level, mask in zip(firsts, masks, strict=True) if mask.any())


def _rivals(spectrum: Spectrum, at: Setting, lowest: Group) -> Iterator[tuple[Group, np.ndarray]]:
    """The levels that could take the place of the lowest, and how far above it they lie."""
    rivals = spectrum.lowest(lowest.particles, 2)[1:]
    if at.ensemble.fixed != "particles":
        rivals += [spectrum.lowest(n, 1)[0] for n in spectrum.numbers if n != lowest.particles]
    return ((rival, _tilted(rival, at) - _tilted(lowest, at)) for rival in rivals)


def _error_and_shift(spectrum: Spectrum, rival: Group, lowest: Group) -> tuple[float, float]:
    """The random error of the distance between two levels, and the most that it may be off."""
    effects = [e for _, e in spectrum.effects([(1.0, rival), (-1.0, lowest)]) if e.random]
    shifts = [min(FAR, effect.most) * effect.errors for effect in effects]
    return hypot(*(effect.errors for effect in effects)), hypot(*shifts)


def _stops(distances: np.ndarray, furthest: float) -> np.ndarray:
    """The shifts to try, in units of T, that end just short of a crossing.

    A response such as the specific heat peaks there, and is small again on the other side.
    """
    short = PEAK * (np.floor(distances / PEAK) - np.arange(2)[:, None])
    return np.unique(short[(short > 0) & (short < furthest)])


def _tilted(level: Group, at: Setting) -> np.ndarray:
    return level.energy - at.mu * (level.particles or 0)


def _change(
    at: Setting, particles: int | None, shift: float, alone: Group | None = None
) -> np.ndarray:
    """How far the averages move when a sector is shifted, or one of its levels `alone`."""
    blocks = []
    for block in at.model.blocks:
        moved = level_numbers(block) == particles
        if alone is not None:
            above = block.energies - alone.energy
            moved &= (above >= 0) & (above <= alone.spread)
        blocks.append(replace(block, energies=block.energies + shift * moved))
    return abs(at.alternative(at.state_of(blocks)) - at.values)
