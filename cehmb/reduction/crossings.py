"""The level crossings that would change which states an ensemble holds when it is cold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cehmb.reduction.hull import hull_edges
from cehmb.reduction.setting import Setting
from cehmb.reduction.spectrum import Combination, Group, Spectrum

NEAREST, SEARCHED = 4, 32
"""Conventional: so many levels above a sector's lowest are its rivals, and among so many, the first
of each spin too. Their averages are a fair sample of what any other would give."""


class Crossing(NamedTuple):
    """A rival level, and the levels whose place it takes once it has come down far enough.

    Attributes:
        held: Those levels, with coefficients that add up to 1.
        distances: How far it must come down at each point; ∞ where other levels are held.
    """

    rival: Group
    held: Combination
    distances: np.ndarray

    @property
    def terms(self) -> Combination:
        """The distance as a combination of levels."""
        return [(1.0, self.rival), *((-coefficient, level) for coefficient, level in self.held)]

    @property
    def within_sector(self) -> bool:
        return self.rival.particles == self.held[0][1].particles

    @property
    def is_next(self) -> bool:
        """Whether no level of its own sector lies between the rival and the one that is held."""
        return self.rival.places.start in (0, self.held[0][1].places.stop)

    @property
    def moves_mu(self) -> bool:
        """Whether μ is solved anew on the way to it."""
        return len(self.held) > 1


def crossings(spectrum: Spectrum, at: Setting) -> Iterator[Crossing]:
    """Those of the lowest level of H − μN, and at a given density those of the hull too."""
    for lowest, points in _lowest_levels(spectrum, at):
        rivals = _next_levels(spectrum, lowest.particles)
        if at.ensemble.fixed != "particles":
            rivals += [spectrum.lowest(n, 1)[0] for n in spectrum.numbers if n != lowest.particles]
        for rival in rivals:
            distances = _tilted(rival, at) - _tilted(lowest, at)
            yield Crossing(rival, [(1.0, lowest)], np.where(points, distances, np.inf))
    if at.ensemble.fixed == "density":
        yield from _of_hull(spectrum, at)


def _lowest_levels(spectrum: Spectrum, at: Setting) -> Iterator[tuple[Group, np.ndarray]]:
    """Each level that is the lowest of its ensemble somewhere, with a mask of those points."""
    firsts = [spectrum.lowest(number, 1)[0] for number in spectrum.numbers]
    if at.ensemble.fixed == "particles":
        masks = [at.ensemble.targets == level.particles for level in firsts]
    else:
        tilted = np.array([_tilted(level, at) for level in firsts])
        masks = [(tilted.argmin(axis=0) == k) & ~np.isnan(at.mu) for k in range(len(firsts))]
    return ((level, mask) for level, mask in zip(firsts, masks, strict=True) if mask.any())


def _next_levels(spectrum: Spectrum, particles: int | None) -> list[Group]:
    """The rivals of a sector's lowest level among its own."""
    found = spectrum.lowest(particles, 1 + SEARCHED)
    firsts = {level.spin: level for level in reversed(found)}.values()
    return [level for k, level in enumerate(found[1:]) if k < NEAREST or level in firsts]


def _of_hull(spectrum: Spectrum, at: Setting) -> Iterator[Crossing]:
    """A given density mixes the two ends of an edge of the hull of E(N).

    Either may give way to its next level, and both to a sector that reaches the line through them.
    In a charge gap that is twice as far as its distance at the μ that was solved for.
    """
    firsts = {n: spectrum.lowest(n, 1)[0] for n in spectrum.numbers if n is not None}
    targets = np.where(np.isnan(at.mu), np.nan, at.ensemble.targets)
    for a, b in hull_edges({n: level.energy for n, level in firsts.items()}):
        if not (points := (a <= targets) & (targets <= b)).any():
            continue
        for end, other in (a, b), (b, a):
            for rival in _next_levels(spectrum, end):
                yield _crossing(rival, [(1.0, firsts[end])], points & (targets != other))
        for n in sorted(firsts.keys() - {a, b}):
            line = [((b - n) / (b - a), firsts[a]), ((n - a) / (b - a), firsts[b])]
            yield _crossing(firsts[n], line, points)


def _crossing(rival: Group, held: Combination, points: np.ndarray) -> Crossing:
    distance = rival.energy - sum(coefficient * level.energy for coefficient, level in held)
    return Crossing(rival, held, np.where(points, distance, np.inf))


def _tilted(level: Group, at: Setting) -> np.ndarray:
    return level.energy - at.mu * (level.particles or 0)
