"""What is known of one symmetry block, and the reduced model that all the blocks make together."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cehmb.reduction.model import DOUBLE_OCCUPANCY, Block, Complement
from cehmb.spectra.quadrature import Quadrature, exact_quadrature
from hamiltonians.blocks import Image, SymmetryBlock
from hamiltonians.model import FermionModel


@dataclass(frozen=True, eq=False)
class Solution:
    """The levels kept from a block, and the `rest` of its spectrum.

    `errors`, `residuals` and `doublon_errors` have one entry for each level.
    """

    energies: np.ndarray
    doublons: np.ndarray
    errors: np.ndarray
    residuals: np.ndarray
    doublon_errors: np.ndarray
    rest: Quadrature


Solved = Iterable[tuple[SymmetryBlock, Solution]]


def known_levels(energies: np.ndarray, doublons: np.ndarray, count: int) -> Solution:
    """Keep the lowest `count` levels of a spectrum that is known whole."""
    zeros, rest = np.zeros(count), exact_quadrature(energies[count:], doublons[count:])
    return Solution(energies[:count], doublons[:count], zeros, zeros, zeros, rest)


def kept_blocks(model: FermionModel, solved: Solved) -> tuple[Block, ...]:
    """One block for each particle number, of all the kept levels and their mirror images."""
    columns = defaultdict(list)
    for block, s in solved:
        for image in block.images:
            doublons = s.doublons + _added_doublons(model, block, image)
            copies = np.full(len(doublons), image.copies)
            columns[image.particles].append(
                [
                    s.energies + image.shift,
                    copies,
                    doublons,
                    s.errors,
                    s.residuals,
                    s.doublon_errors,
                ]
            )
    blocks = []
    for particles in sorted(columns):
        table = np.concatenate(columns[particles], axis=1)
        table = table[:, np.argsort(table[0], kind="stable")]
        energies, copies, doublons, errors, residuals, slips = table
        if len(energies):
            blocks.append(
                Block(
                    energies,
                    particles,
                    copies=copies.astype(int),
                    operators={DOUBLE_OCCUPANCY: doublons} if model.spinful else {},
                    operator_errors={DOUBLE_OCCUPANCY: slips} if slips.any() else {},
                    errors=errors if errors.any() else None,
                    residuals=residuals,
                )
            )
    return tuple(blocks)


def complement(model: FermionModel, solved: Solved) -> Complement | None:
    """The rest of every block, and of its mirror images."""
    columns = [
        (
            rest.energies + image.shift,
            np.full(len(rest.energies), image.particles, np.int8),
            image.copies * rest.weights,
            image.copies * (rest.doublons + _added_doublons(model, block, image) * rest.weights),
            rest.probes.astype(np.int8),
        )
        for block, solution in solved
        for image in block.images
        if len((rest := solution.rest).energies)
    ]
    return Complement(*map(np.concatenate, zip(*columns, strict=True))) if columns else None


def _added_doublons(model: FermionModel, block: SymmetryBlock, image: Image) -> float:
    """Exchanging particles and holes turns Σ n↑n↓ into Σ (1 − n↑)(1 − n↓)."""
    return (image.particles - block.sector.particles) / 2 * model.spinful
