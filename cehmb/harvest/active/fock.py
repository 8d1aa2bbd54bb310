"""The determinants of n particles in m orbitals, and one-particle maps lifted to them.

A determinant is c†_p₁ c†_p₂ … |0⟩ with p₁ < p₂ < …. They are in colexicographic order, so that
those of the first orbitals come first, however many orbitals there are.
"""

from functools import cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cehmb.dqmc.kernels.memory import kernel

CANCELLATION, ROUGH = 1e6, 1e10
"""The most that Laplace's expansion may lose to cancellation, as a factor on the round-off: for
minors that are summed, and for those that serve only as sampling weights."""


class Determinants(NamedTuple):
    """The determinants of one particle number, and their links to those with one particle less.

    Attributes:
        members: The occupied orbitals, shaped (determinants, n).
        removed: The determinant that is left without each of them. The sign is (−1)^place.
        parents: For each determinant of n − 1 particles, the m − n + 1 that contain it.
        places: The place of the added orbital in each of those.
    """

    members: np.ndarray
    removed: np.ndarray
    parents: np.ndarray
    places: np.ndarray


@cache
def determinants(orbitals: int, particles: int) -> Determinants:
    """The tables for so many particles in so many orbitals."""
    subsets = sorted(combinations(range(orbitals), particles), key=lambda subset: subset[::-1])
    members = np.array(subsets, np.intp).reshape(len(subsets), particles)
    if not particles:
        return Determinants(members, members, members[:0], members[:0])
    binomials = np.array([[comb(p, k + 1) for k in range(particles)] for p in range(orbitals)])
    others = [np.delete(members, place, axis=1) for place in range(particles)]
    removed = np.stack(
        [binomials[rest, np.arange(particles - 1)].sum(axis=1) for rest in others], 1
    )
    order = np.argsort(removed.ravel(), kind="stable").reshape(-1, orbitals - particles + 1)
    return Determinants(members, removed.astype(np.intp), *np.divmod(order, particles))


def minors(matrices: np.ndarray, order: int) -> list[np.ndarray]:
    """Γ_k(u), the matrices of all k × k minors, for k = 0 … `order` and a stack of matrices u.

    Laplace's expansion is used, which suits matrices whose singular values are alike.
    """
    count, rows, columns = matrices.shape
    matrices = np.ascontiguousarray(matrices)
    found = [np.ones((count, 1, 1), matrices.dtype)]
    for k in range(1, order + 1):
        table = determinants(rows, k)
        out = np.zeros((count, len(table.members), comb(columns, k)), matrices.dtype)
        _expand(out, found[-1], matrices, table.members, table.removed, _starts(columns, k))
        found.append(out)
    return found


def stable_minors(matrices: np.ndarray, order: int, loss: float = CANCELLATION) -> list[np.ndarray]:
    """`minors`, for any matrices.

    One whose round-off would grow by more than the factor `loss` goes through its singular values,
    as Γ(AΣB) = Γ(A) Γ(Σ) Γ(B).
    """
    found = minors(matrices, order)
    if order < 2:
        return found
    largest = np.linalg.svd(matrices, compute_uv=False)[:, :order]
    if (hard := largest[:, 0] ** order > loss * largest.prod(axis=1)).any():
        left, values, right = np.linalg.svd(matrices[hard])
        for k, (a, b) in enumerate(zip(minors(left, order), minors(right, order), strict=True)):
            found[k][hard] = (a * products(values, k)[:, None]) @ b
    return found


def sparse_minors(matrix: np.ndarray, order: int) -> sparse.csr_array:
    """Γ(u) of one unitary matrix that may be sparse, without the round-off in its zeros."""
    found = minors(matrix[None], order)[-1][0]
    return sparse.csr_array(np.where(abs(found) > 1e-9, found, 0))


def products(values: np.ndarray, order: int) -> np.ndarray:
    """The diagonal of Γ(diag(values)), along the last axis."""
    return values[..., determinants(values.shape[-1], order).members].prod(axis=-1)


def lifted(matrix: np.ndarray, particles: int) -> sparse.csr_array:
    """Σ_pq matrix_pq c†_p c_q among the determinants."""
    table = determinants(len(matrix), particles)
    added = table.members[table.parents, table.places]
    signs = (-1.0) ** table.places
    values = signs[:, :, None] * signs[:, None] * matrix[added[:, :, None], added[:, None]]
    rows, columns = np.broadcast_arrays(table.parents[:, :, None], table.parents[:, None])
    kept = values != 0
    shape = (len(table.members),) * 2
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)


@cache
def insertion_table(orbitals: int, particles: int) -> np.ndarray:
    """Where `insertion_source` holds the entries of Γ_n(u), and then of each ∂Γ_n/∂u_pq.

    That derivative is c†_p Γ_(n−1)(u) c_q. The result is shaped (1 + m², determinants²).
    """
    table = determinants(orbitals, particles)
    size, lower = len(table.members), len(table.parents)
    places = np.full((orbitals, orbitals, size, size), size**2 + 2 * lower**2)
    rows, columns = np.indices((size, size))
    for p, q in np.ndindex(particles, particles):
        entries = table.removed[rows, p] * lower + table.removed[columns, q]
        where = table.members[rows, p], table.members[columns, q], rows, columns
        places[where] = size**2 + (p + q) % 2 * lower**2 + entries
    return np.vstack([np.arange(size**2), places.reshape(-1, size**2)])


def insertion_source(compounds: list[np.ndarray]) -> np.ndarray:
    """Γ_n, Γ_(n−1), −Γ_(n−1) and a zero, end to end, from `minors(u, n)` of a stack."""
    own, *lower = (matrices.reshape(len(matrices), -1) for matrices in compounds[:-3:-1])
    return np.hstack([own, *lower, *(-x for x in lower), np.zeros((len(own), 1))])


@cache
def _starts(columns: int, order: int) -> np.ndarray:
    """Where the determinants begin whose highest orbital is 0, 1, …."""
    return np.array([comb(j, order) for j in range(columns + 1)], np.intp)


@kernel
def _expand(
    out: np.ndarray,
    lower: np.ndarray,
    matrices: np.ndarray,
    members: np.ndarray,
    removed: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Expand each minor along its last column. Those that share that column are adjacent."""
    order = members.shape[1]
    for b in range(len(out)):
        for row in range(len(members)):
            for place in range(order):
                source = lower[b, removed[row, place]]
                sign = 1.0 - 2.0 * ((order - 1 - place) & 1)
                for j in range(order - 1, len(starts) - 1):
                    factor = sign * matrices[b, members[row, place], j]
                    target = out[b, row, starts[j] : starts[j + 1]]
                    for k in range(len(target)):
                        target[k] += factor * source[k]
