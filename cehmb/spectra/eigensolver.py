"""The lowest eigenpairs of a sparse Hermitian matrix, with no degenerate or zero level lost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cehmb.spectra.quadrature import probe
from hamiltonians.errors import InputError

SMALL_BLOCK = 400
"""Up to this dimension a dense diagonalisation is the quickest way to any state."""

DENSE_SHARE = 8
"""A subspace of more than one in so many dimensions costs more than a dense diagonalisation."""

SPARE = 3
"""Vectors to carry beyond the wanted ones."""


@dataclass(frozen=True, eq=False)
class States:
    """Ascending eigenvalues, orthonormal eigenvectors as columns, and ‖Hv − Ev‖ for each."""

    energies: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray


def lowest_states(
    matrix: sparse.sparray, count: int, *, tolerance: float = 1e-10, seed: int = 0
) -> States:
    """The lowest `count` states, with residuals within `tolerance` times the bandwidth."""
    if not 1 <= count <= matrix.shape[0]:
        raise InputError(f"`count` must lie between 1 and the dimension, {matrix.shape[0]}")
    return _solve(matrix, lambda energies: count, tolerance, seed)


def states_below(
    matrix: sparse.sparray, ceiling: float, *, tolerance: float = 1e-10, seed: int = 0
) -> States:
    """All states with energies up to `ceiling`."""
    return _solve(matrix, lambda energies: int((energies <= ceiling).sum()), tolerance, seed)


def all_states(matrix: sparse.sparray) -> States:
    """Every state, by dense diagonalisation. The residuals are round-off, and are given as zero."""
    energies, vectors = np.linalg.eigh(matrix.toarray())
    return States(energies, vectors, np.zeros(len(energies)))


def _solve(
    matrix: sparse.sparray, wanted: Callable[[np.ndarray], int], tolerance: float, seed: int
) -> States:
    states = _iterate(matrix, wanted, tolerance, seed) if matrix.shape[0] > SMALL_BLOCK else None
    states = states or all_states(matrix)
    count = wanted(states.energies)
    return States(states.energies[:count], states.vectors[:, :count], states.residuals[:count])


def _iterate(
    matrix: sparse.sparray, wanted: Callable[[np.ndarray], int], tolerance: float, seed: int
) -> States | None:
    """Converge the wanted states and the next one; None if that takes too much of the space."""
    from cehmb.spectra.panels import PanelMatrix
    from cehmb.spectra.subspace import Subspace

    rng, panels = np.random.default_rng(seed), PanelMatrix(sparse.csr_array(matrix))
    subspace = Subspace(panels, probe(panels, rng, beta=0.0), rng)
    while True:
        count = wanted(subspace.energies)
        targets = np.append(np.full(count, tolerance), np.sqrt(tolerance)) * subspace.bandwidth
        if count + SPARE > subspace.size or subspace.cramped(targets):
            size = max(count + SPARE, subspace.size + 1 + subspace.size // 4)
            if size * DENSE_SHARE > panels.size:
                return None
            subspace.enlarge(size)
        elif subspace.reached(targets):
            return States(subspace.energies, subspace.vectors, subspace.residuals)
        else:
            subspace.refine(targets)
