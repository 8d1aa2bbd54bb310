"""What a harvest reports beside its model: the errors by sector, by projection time and by rank."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cehmb.harvest.active.sector import Sector, Solved
from cehmb.statistics import jackknife_error


@dataclass(frozen=True)
class SectorSummary:
    """A sampled sector, and the errors of its lowest level.

    Attributes:
        spin_z: The S^z that was sampled.
        orbitals: Those of the shell, for each spin.
        determinants: Those of the shell at that S^z.
        rank: The trial vectors among them.
        outside: The estimated height above `energy` at which states outside the shell begin.
    """

    particles: int
    spin_z: float
    orbitals: int
    determinants: int
    rank: int
    energy: float
    statistical_error: float
    projection_error: float
    rank_error: float
    outside: float


@dataclass(frozen=True)
class Projection:
    """A sector's thermally weighted levels at one projection time, above their limit.

    Attributes:
        slices: Those of the whole path.
        sweeps: Those measured in each chain.
        seen: The thermal weight of the levels that are clear of the noise.
    """

    particles: int
    spin_z: float
    tau: float
    slices: int
    sweeps: int
    seen: float
    excess: float | None
    excess_error: float | None


@dataclass(frozen=True)
class Truncation:
    """What a smaller rank would do to a sector, on the same samples.

    Attributes:
        rise: Of the thermally weighted levels that it keeps.
        lost_weight: The thermal weight of those that it drops.
    """

    particles: int
    spin_z: float
    rank: int
    rise: float
    rise_error: float
    lost_weight: float


def summary(solved: Solved) -> SectorSummary:
    sector, (rows, projection, _), rank_error = solved
    level, shell = int(solved.energies.argmin()), sector.shell
    return SectorSummary(
        *_labels(sector),
        orbitals=max(shell.active),
        determinants=sector.space.size,
        rank=sector.space.rank,
        energy=float(rows[0, level, 0]),
        statistical_error=solved.noise,
        projection_error=float(projection[level, 0]),
        rank_error=rank_error,
        outside=shell.least_excitation(sector.request.scales),
    )


def projections(solved: Solved) -> Iterator[Projection]:
    sector = solved.sector
    for rung in (rung for rung in sector.rungs if rung.done):
        rows, seen = sector.reading(rung)
        weights, excess, error = sector.weights(solved.energies) * seen[:, 0], None, None
        if total := float(weights.sum()):
            mean = (rows[..., 0] - solved.energies) @ weights / total
            excess, error = float(mean[0]), float(jackknife_error(mean[1:]))
        slices = 2 * len(rung.ensemble.steps.kinetic)
        yield Projection(*_labels(sector), rung.tau, slices, rung.done, total, excess, error)


def truncations(sector: Sector, energies: np.ndarray) -> list[Truncation]:
    """Half, a quarter and an eighth of the rank."""
    (particles, spin_z), rows = _labels(sector), sector.rank_rises(sector.weights(energies))
    return [Truncation(particles, spin_z, *row) for row in rows]


def _labels(sector: Sector) -> tuple[int, float]:
    up, down = np.add(sector.shell.core, sector.space.filling).tolist()
    return sector.particles, (up - down) / 2
