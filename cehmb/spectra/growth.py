"""The work on one symmetry block: survey its spectrum, then keep as many states as it takes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cehmb.spectra.eigensolver import DENSE_SHARE, SMALL_BLOCK, SPARE, all_states
from cehmb.spectra.quadrature import Quadrature, exact_quadrature, probe
from cehmb.spectra.solution import Solution, known_levels
from hamiltonians.block_matrix import BlockMatrix, block_matrix
from hamiltonians.blocks import SymmetryBlock
from hamiltonians.model import FermionModel

if TYPE_CHECKING:
    from cehmb.spectra.subspace import Subspace

TAIL_SHARE, GUARD_SHARE, ERROR_SHARE = 0.55, 0.3, 0.1
"""The shares of an allowance that are planned for the states left out, for the lowest of them
counted once more, and for the errors of the kept levels."""

ROUGHEST = 1e-3
"""A vector with a larger residual, relative to the bandwidth, may still hide a lower state."""

SHOWN_LEVELS = 4
"""So many of a block's lowest levels are converged for their own sake, whatever their weight."""


@dataclass(frozen=True, eq=False)
class Demand:
    """What a block must deliver.

    Attributes:
        betas: The inverse temperatures.
        log_allowance: At each, the logarithm of the Tr e^{−βH} that may be missing.
        level_tolerance: The error allowed in the lowest few levels.
        max_rank: The most states to keep by iteration, even if the allowance is then exceeded.
    """

    betas: np.ndarray
    log_allowance: np.ndarray
    level_tolerance: float
    max_rank: int

    def shares(self, energies: np.ndarray) -> np.ndarray:
        """The weight of each level in units of the allowance, shaped (β, level)."""
        exponent = -np.outer(self.betas, energies) - self.log_allowance[:, None]
        return np.exp(np.clip(exponent, -300, 300))

    def count(self, spectrum: Quadrature) -> float:
        """How many of the lowest states must go for the others to be within the allowance."""
        energies, counts = spectrum.cumulative()
        shares = self.shares(energies) * np.diff(counts, prepend=0.0)
        tails = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1].max(axis=0)
        return float(np.append(0.0, counts)[np.argmax(np.append(tails, 0.0) <= TAIL_SHARE)])


def log_missing(rest: Quadrature, betas: np.ndarray) -> np.ndarray:
    """ln Tr e^{−βH} of the rest, plus one state at its floor if the probes may have missed it."""
    weight = rest.log_weight(betas)
    return np.logaddexp(weight, -betas * rest.floor) if rest.sampled else weight


def solve_whole(model: FermionModel, block: SymmetryBlock) -> Solution:
    """Keep every level."""
    energies, doublons = _whole_spectrum(block_matrix(model, block))
    return known_levels(energies, doublons, len(energies))


def survey(
    model: FermionModel, block: SymmetryBlock, beta: float, precise: bool, seed: int
) -> Quadrature:
    """The block's spectrum, roughly, for inverse temperatures up to `beta`."""
    built = block_matrix(model, block)
    if built.matrix.shape[0] <= SMALL_BLOCK:
        return exact_quadrature(*_whole_spectrum(built))
    from cehmb.spectra.panels import PanelMatrix

    rng, dtype = _generator(block, seed, 0), np.float64 if precise else np.float32
    return probe(PanelMatrix(built.matrix), rng, beta=beta, doublons=built.doublons, dtype=dtype)


def from_known(spectrum: Quadrature, demand: Demand) -> Solution:
    """Keep what the demand needs from a spectrum that is known whole, and whole levels only."""
    energies, count = spectrum.energies, round(demand.count(spectrum))
    if count:
        count = int(
            np.searchsorted(energies, energies[count - 1] + 1e-9 * np.ptp(energies), "right")
        )
    return known_levels(energies, spectrum.doublons, count)


def grow(
    model: FermionModel,
    block: SymmetryBlock,
    spectrum: Quadrature,
    demand: Demand,
    precise: bool,
    seed: int,
) -> Solution:
    """Keep states until fresh probes find the weight of the others within the allowance."""
    from cehmb.spectra.panels import PanelMatrix
    from cehmb.spectra.subspace import Subspace

    built, rng = block_matrix(model, block), _generator(block, seed, 1)
    matrix, dtype = PanelMatrix(built.matrix), np.float64 if precise else np.float32
    subspace = Subspace(matrix, spectrum, rng)
    beta, least, strictness = float(demand.betas.max()), demand.count(spectrum), 1.0
    while count := _converge(subspace, demand, round(least), strictness):
        kept = subspace.vectors[:, :count]
        rest = probe(matrix, rng, beta=beta, doublons=built.doublons, outside=kept, dtype=dtype)
        rest = replace(rest, floor=float((subspace.energies - subspace.errors())[count]))
        missing = log_missing(rest, demand.betas)
        if (missing <= demand.log_allowance).all() or count == demand.max_rank:
            return _solution(subspace, count, built.doublons, rest)
        least, strictness = count + max(demand.count(rest), 1 + count / 8), strictness / 3
    return from_known(exact_quadrature(*_whole_spectrum(built)), demand)


def _converge(subspace: "Subspace", demand: Demand, least: int, strictness: float) -> int:
    """Converge at least so many states, and more if the next is too heavy; return their number.

    Zero means that so many are needed that a dense diagonalisation is quicker.
    """
    while True:
        heavy = int((demand.shares(subspace.energies) > GUARD_SHARE).any(axis=0).sum())
        count = min(max(least, heavy, 1), demand.max_rank)
        size = count + SPARE + count // 8
        if size <= subspace.size:
            targets = strictness * _targets(subspace, demand, count)
            if subspace.reached(targets):
                return count
            if not subspace.cramped(targets):
                subspace.refine(targets)
                continue
        size = max(size, subspace.size + 1 + subspace.size // 4)
        if size * DENSE_SHARE > subspace.matrix.size:
            return 0
        subspace.enlarge(size)


def _targets(subspace: "Subspace", demand: Demand, count: int) -> np.ndarray:
    """The residuals that the kept states need, and the next one, which gives the floor."""
    shares = demand.shares(subspace.energies[: count + 1])
    # Lowering a level by δ adds (e^{βδ} − 1) of its weight. A capped block need not do better
    # than what it leaves out.
    room = ERROR_SHARE * np.maximum(shares[:, -1:], 1.0) / np.sqrt(count + 1)
    shifts = (np.log1p(room / shares) / demand.betas[:, None]).min(axis=0)
    shown = slice(min(count, SHOWN_LEVELS))
    shifts[shown] = np.minimum(shifts[shown], demand.level_tolerance)
    residuals = np.sqrt(shifts * (shifts + subspace.gaps()[: count + 1]))
    return np.minimum(residuals, ROUGHEST * subspace.bandwidth)


def _solution(subspace: "Subspace", count: int, doublons: np.ndarray, rest: Quadrature) -> Solution:
    density = abs(subspace.vectors[:, :count]) ** 2
    means = doublons @ density
    spreads = np.sqrt(abs(doublons**2 @ density - means**2))
    residuals = subspace.residuals[:count]
    # The vector is off by an angle of about r / η, which enters ⟨D⟩ at first order.
    angles = residuals / np.maximum(np.maximum(subspace.gaps()[:count], residuals), 1e-300)
    slips = 2 * angles * spreads + angles**2 * np.ptp(doublons)
    errors = subspace.errors()[:count]
    return Solution(subspace.energies[:count], means, errors, residuals, slips, rest)


def _whole_spectrum(built: BlockMatrix) -> tuple[np.ndarray, np.ndarray]:
    states = all_states(built.matrix)
    return states.energies, built.doublons @ abs(states.vectors) ** 2


def _generator(block: SymmetryBlock, seed: int, stage: int) -> np.random.Generator:
    key = (stage, block.sector.particles, block.sector.up or 0, *block.momenta)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
