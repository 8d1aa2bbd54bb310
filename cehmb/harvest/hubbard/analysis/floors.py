"""How low each sector's levels may lie: rigorous bounds, and an estimate that is put to the test.

Energies are heights above the half-filled ground state, with U (n↑ − ½)(n↓ − ½).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cehmb.harvest.hubbard.analysis.sectors import Sector
from cehmb.harvest.hubbard.reference import Reference
from cehmb.reduction.sources.tails import FAR
from cehmb.statistics import jackknife_error

REACH = 3.0
"""Variants lower the levels by this many systematic errors, and their shifts are divided by it.

Conventional. A Boltzmann factor is convex, so a shift by one error would understate the tail.
"""

SECOND_PARTICLE, LATER_PARTICLES = 0.85, 0.7
"""An added particle costs at least this part of what the one or two before it cost on average.

Fitted by `scripts/fit_harvest.py`, to lie below exact and published levels.
"""


class Floors(NamedTuple):
    """How far the levels may lie from those found.

    Attributes:
        lowered: For each harvested sector, its levels less `REACH` systematic errors.
        raised: The like upwards.
        beyond: The lowest level of each further sector, up to the full band.
    """

    lowered: list[np.ndarray]
    raised: list[np.ndarray]
    beyond: list[float]


def floors(reference: Reference, sectors: Sequence[Sector], ground: float) -> Floors:
    """Move the harvested levels by their errors, and place the sectors beyond them.

    `next_floor` assumes that added particles bind in pairs at most. It is used only if it could be
    tried on a harvested sector, and lay below each on which it was. Otherwise `rigorous_floor` is.

    Args:
        ground: The half-filled energy, without the shift and the constant.
    """
    lowest, lowered, holds = [0.0], [], True
    for sector in sectors:
        energies, errors = sector.energies[sector.first :], sector.errors[sector.first :]
        estimate = 0.0
        if sector.charge > 1 and holds:
            estimate = next_floor(reference, lowest, sector.charge - 1)
            holds = estimate < energies[0] + REACH * jackknife_error(sector.rows[1:, 0])
        bound = rigorous_floor(reference, sector.charge, ground)
        own = _lowered(energies, errors, estimate * holds, bound)
        lowered.append(np.r_[np.zeros(sector.first), own])
        if sector.charge:
            lowest.append(max(float(own[0]), estimate * holds))
    raised = [_raised(reference, sector, ground) for sector in sectors]
    # Further sectors compete with the last one, and gain as much as that one may lie higher. A
    # bound can be exact, so the noise counts too.
    slack = raised[-1][0] - sectors[-1].energies[0] + FAR * jackknife_error(sectors[-1].rows[1:, 0])
    for charge in range(len(sectors), reference.sites + 1):
        tested = holds and len(sectors) > 2
        estimate = next_floor(reference, lowest, len(sectors) - 1) if tested else 0.0
        lowest.append(max(estimate, rigorous_floor(reference, charge, ground) - slack))
    return Floors(lowered, raised, lowest[len(sectors) :])


def rigorous_floor(reference: Reference, charge: int, ground: float) -> float:
    """A lower bound on the sector with `charge` added particles, given the half-filled energy.

    It is the larger of two. Gaussian domination, which underlies Kubo and Kishi's bound on the
    charge susceptibility, gives charge² / (2 Σ 1/U_i), and serves at small U. The least kinetic
    energy plus the least interaction serves at large U.
    """
    U = np.sort(reference.U)
    kinetic = _free_levels(reference)[: reference.sites + charge].sum()
    separate = kinetic - U.sum() / 4 + U[:charge].sum() / 2 - ground
    return float(max(charge**2 / (2 * (1 / U).sum()), separate))


def next_floor(
    reference: Reference,
    lowest: Sequence[float],
    measured: int,
    *,
    shares: tuple[float, float] = (SECOND_PARTICLE, LATER_PARTICLES),
) -> float:
    """A low estimate of the next sector's lowest level, from those of all the sectors before it.

    The first `measured` charged ones set the cost of a particle, on the assumption that added
    particles bind in pairs at most. Where one has to enter a higher shell ε of the free band, it
    pays as a quasiparticle of energy √(E₁² + ε²) would.
    """
    kinetic = np.hypot(lowest[1], free_additions(reference))
    rests = [shares[0] * lowest[1] - kinetic[0]] + [
        shares[1] * (lowest[q] - lowest[q - 2]) / 2 - kinetic[q - 2 : q].mean()
        for q in range(2, measured + 1)
    ]
    return float(lowest[-1] + max(rests) + kinetic[len(lowest) - 1])


def polarised_energy(reference: Reference, charge: int, ground: float) -> float:
    """The exact lowest level of the largest spin, in which only one spin's particles move."""
    levels = np.linalg.eigvalsh(reference.hopping - np.diag(reference.U) / 2)
    return float(levels[: reference.sites - charge].sum() + reference.U.sum() / 4 - ground)


def free_additions(reference: Reference) -> np.ndarray:
    """The free energy of the first, second, ... particle beyond half filling."""
    return _free_levels(reference)[reference.sites :]


def _free_levels(reference: Reference) -> np.ndarray:
    return np.repeat(reference.band, 2)


def _lowered(energies: np.ndarray, errors: np.ndarray, estimate: float, bound: float) -> np.ndarray:
    """The levels less `REACH` errors, within limits.

    The lowest keeps above the rigorous `bound`, and above the `estimate` unless it was measured
    near or below it. No other loses more than two thirds of its height above the lowest.
    """
    if not len(energies):
        return energies
    lowest, error = energies[0], errors[0]
    floor = max(lowest - REACH * error, min(estimate, lowest - error), min(bound, lowest))
    return np.maximum(energies - REACH * errors, floor + (energies - lowest) / 3)


def _raised(reference: Reference, sector: Sector, ground: float) -> np.ndarray:
    """The levels plus `REACH` errors. The lowest cannot pass the fully polarised one."""
    raised = sector.energies + REACH * sector.errors
    ceiling = max(polarised_energy(reference, sector.charge, ground), sector.energies[0])
    return np.r_[min(raised[0], ceiling), raised[1:]]
