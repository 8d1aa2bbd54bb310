"""Which sectors can have weight, judged by rigorous bounds before any matrix is built."""

from collections.abc import Iterable

import numpy as np

from cehmb.reduction.model import Omitted
from cehmb.spectra.allowance import log_tilts
from hamiltonians.blocks import SymmetryBlock, symmetry_blocks
from hamiltonians.bounds import energy_floors
from hamiltonians.model import FermionModel
from hamiltonians.sectors import Sector


class SectorBounds:
    """The sectors of a model, each with Z ≤ dimension · e^{−β floor}."""

    def __init__(self, model: FermionModel) -> None:
        self.model = model
        self._blocks: dict[Sector, list[SymmetryBlock]] = {}
        for block in symmetry_blocks(model):
            self._blocks.setdefault(block.sector, []).append(block)
        self.sectors = list(self._blocks)
        self._floors = energy_floors(model, self.sectors)
        self._dimensions = np.array([float(sector.dimension(model)) for sector in self.sectors])
        # A sector's first block has zero momentum, so its images are the sector's own.
        self._images = [blocks[0].images for blocks in self._blocks.values()]

    def blocks(self, sectors: Iterable[Sector]) -> list[SymmetryBlock]:
        """The blocks of these sectors, the largest first."""
        ordered = sorted(sectors, key=lambda sector: -sector.dimension(self.model))
        return [block for sector in ordered for block in self._blocks[sector]]

    def leading(self, betas: np.ndarray, mu: np.ndarray) -> list[Sector]:
        """The sectors whose bound is the largest at some point."""
        best = [self._log_bounds(beta, mu).argmax(axis=1) for beta in betas]
        return [self.sectors[index] for index in np.unique(best)]

    def above(self, log_weight: np.ndarray, betas: np.ndarray, mu: np.ndarray) -> list[Sector]:
        """The sectors whose bound exceeds `log_weight`, shaped (β, μ), at some point."""
        pairs = zip(betas, log_weight, strict=True)
        heavy = [(self._log_bounds(beta, mu) > row[:, None]).any(axis=0) for beta, row in pairs]
        return [self.sectors[index] for index in np.flatnonzero(np.any(heavy, axis=0))]

    def omitted(self, sectors: Iterable[Sector], remedy: str) -> tuple[Omitted, ...]:
        """The bounds on these sectors, for a reduced model that leaves them out."""
        rows = [
            (self._floors[at] + image.shift, image.particles, self._dimensions[at] * image.copies)
            for at in map(self.sectors.index, sectors)
            for image in self._images[at]
        ]
        if not rows:
            return ()
        energies, particles, counts = np.transpose(rows)
        return (Omitted(energies, particles.astype(int), counts, remedy),)

    def _log_bounds(self, beta: float, mu: np.ndarray) -> np.ndarray:
        return log_tilts(self._images, beta, mu) + np.log(self._dimensions) - beta * self._floors
