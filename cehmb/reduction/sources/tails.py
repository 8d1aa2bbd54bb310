"""The error of a cold average, which is far from linear in the levels.

Once the error of a level nears the temperature, a crossing that lies three errors away is hardly
felt by the resamples or the variants, although the truth may lie on its other side.
"""

from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from cehmb.reduction import columns as q
from cehmb.reduction.block import level_numbers
from cehmb.reduction.crossings import Crossing, crossings
from cehmb.reduction.setting import Setting
from cehmb.reduction.sources.base import Effect, ErrorSource
from cehmb.reduction.spectrum import Combination, Group, Spectrum

FAR = 5.0
"""No level is taken to be off by more than so many errors. Conventional."""

PEAK, PEAK_SEEN = 2.0, 0.4
"""A crossing is approached in steps of so many T, which find at least this share of a response's
peak. Derived: two levels 2T apart have 0.42 of their largest variance, and more of their heat."""

STOPS = 4
"""So many steps are taken on each side of a crossing. Conventional: the heat of a level with g
times the states peaks about (2 + ln g) T above the other."""

LINEAR = 0.2
"""Up to this βσ an average counts as linear in a level. Conventional: a weight that is off by five
of its errors then takes a level that is off by 3.5."""

RESPONSES = [q.COMPRESSIBILITY, q.ENTROPY, q.HEAT, q.SUSCEPTIBILITY]
"""The quantities that peak at a crossing. The others step."""

WEIGHTLESS = 40.0
"""A level that stays so many times the temperature above another is not moved. Derived: its
relative weight e⁻⁴⁰ is below the round-off of a double."""


@dataclass(frozen=True, eq=False, repr=False)
class Tails(ErrorSource):
    """Widens an error until `FAR` errors of the levels move the value by no more than `FAR` of it.

    With σ the random error of the distance to one of the `crossings`, its rival is lowered, if
    βσ > `LINEAR`, by up to `FAR` σ, or less where a source knows a limit to its part. A model with
    noisy levels has this source without stating it.
    """

    remedy: str

    def on_averages(self, at: Setting) -> Effect:
        spectrum, largest = Spectrum(at.model), np.zeros(at.values.shape)
        for crossing in crossings(spectrum, at):
            error, shift = _error_and_shift(spectrum, crossing.terms)
            near = at.beta * (crossing.distances - shift) < WEIGHTLESS
            if LINEAR < at.beta * error < np.inf and near.any():
                largest[near] = np.fmax(largest, _on_the_way(at, crossing, near, shift))[near]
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


def _on_the_way(at: Setting, crossing: Crossing, near: np.ndarray, shift: float) -> np.ndarray:
    """The largest change of each average while the rival comes down by `shift`."""
    particles, alone = crossing.rival.particles, crossing.rival if crossing.within_sector else None
    change = _change(at, particles, -shift, alone)
    for stop in _stops(at.beta * crossing.distances[near], at.beta * shift):
        peak = _change(at, particles, -stop / at.beta, alone) / PEAK_SEEN
        change[:, RESPONSES] = np.fmax(change, peak)[:, RESPONSES]
    if alone is None:
        # A sector's mean may match what is held by chance, where its lowest level's does not.
        single = _change(at, particles, -shift, crossing.rival)
        for columns in q.SUSCEPTIBILITY, q.OBSERVED:
            change[:, columns] = np.fmax(change, single)[:, columns]
    if crossing.moves_mu:
        # The rival has stood in for the errors of three levels, which these do not feel that way.
        change[:, [q.NUMBER, q.MU, q.SLOPE]] = 0
    if not crossing.is_next:
        # It counts for what it is, such as a singlet. The next level tells how low any may come.
        change[:, [q.NUMBER, q.ENERGY, q.MU, q.SLOPE]] = 0
    return change


def _error_and_shift(spectrum: Spectrum, distance: Combination) -> tuple[float, float]:
    """The random error of a distance between levels, and the most that it may be off."""
    effects = [effect for _, effect in spectrum.effects(distance) if effect.random]
    shifts = [min(FAR, effect.most) * effect.errors for effect in effects]
    return hypot(*(effect.errors for effect in effects)), hypot(*shifts)


def _stops(distances: np.ndarray, furthest: float) -> np.ndarray:
    """The shifts to try, in units of T, that end near a crossing.

    A response such as the specific heat peaks there, and is small again further on. The higher peak
    is on the side where the upper level is the more degenerate.
    """
    near = PEAK * (np.floor(distances / PEAK) + np.arange(1 - STOPS, 1 + STOPS)[:, None])
    return np.unique(near[(near > 0) & (near < furthest)])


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
