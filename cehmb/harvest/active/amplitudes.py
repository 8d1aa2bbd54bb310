"""The overlaps of product states with all the trial vectors: the fast twin of `space.amplitudes`.

They are most of the cost of a large shell, and two symmetries each save half of it. With an
inversion, the vectors of one momentum are real but for a small mixing matrix. And a real state's
part at −k is the conjugate of its part at k. Neither is assumed: each is used where the vectors
show it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cehmb.dqmc.kernels.memory import kernel
from cehmb.harvest.active.fock import sparse_minors
from cehmb.harvest.active.space import Part, TrialSpace

SPANNED = 1e-6
"""The part of a unit vector that may lie outside a basis. Derived: ten roundings of single
precision."""

Products = tuple[np.ndarray, np.ndarray]
"""States Σ_r up_r ⊗ down_r, with each factor shaped (chains, r, determinants of its spin)."""


class Reader(NamedTuple):
    """The amplitudes at `places` are y @ `mixing`, or conj(y) @ `mixing` if `mirrored`."""

    places: np.ndarray
    mixing: np.ndarray
    mirrored: bool


class Span(NamedTuple):
    """A real basis among some determinants, on which a state has the components y."""

    rows: np.ndarray
    basis: np.ndarray
    readers: list[Reader]


class Amplitudes:
    """⟨v_k|x⟩ in single precision, for states x among the determinants of `space.rotations`.

    Args:
        space: The vectors v_k.
        real: Whether every x will be real among the determinants of `space.orbitals`.
    """

    def __init__(self, space: TrialSpace, *, real: bool) -> None:
        self.rank, self.spans = space.rank, _spans(space, real)
        self.order = np.concatenate([span.rows for span in self.spans]).astype(np.uint32)
        self.pairs = np.divmod(self.order, np.uint32(space.guide.shape[1]))
        self.whole = np.empty(space.guide.shape, np.complex64)
        self.planes: np.ndarray = np.empty(0, np.float32)

    def __call__(self, *states: Products) -> np.ndarray:
        """The amplitudes by state and chain."""
        planes, start = self._planes(states), 0
        out = np.empty((len(planes) // 2, self.rank), np.complex64)
        for rows, basis, readers in self.spans:
            parts = planes[:, start : (start := start + len(rows))] @ basis
            components = parts[::2] + 1j * parts[1::2]
            for places, mixing, mirrored in readers:
                out[:, places] = (components.conj() if mirrored else components) @ mixing
        return out.reshape(len(states), -1, self.rank)

    def _planes(self, states: tuple[Products, ...]) -> np.ndarray:
        """Each state's real and imaginary parts, sorted by momentum while it is in the cache."""
        shape = (len(states), len(states[0][0]), 2, len(self.order))
        if self.planes.shape != shape:
            self.planes = np.empty(shape, np.float32)
        for planes, factors in zip(self.planes, states, strict=True):
            ups, downs = (np.ascontiguousarray(own, np.complex64) for own in factors)
            for out, up, down in zip(planes, ups, downs, strict=True):
                if len(up) == 1:
                    _gather_product(out, up[0], down[0], *self.pairs)
                else:
                    _gather(out, np.dot(up.T, down, out=self.whole).ravel(), self.order)
        return self.planes.reshape(-1, len(self.order))


@lru_cache(maxsize=2)
def _spans(space: TrialSpace, real: bool) -> list[Span]:
    """A span for each momentum, but for those that an earlier one's mirror image gives."""
    pairs = zip(space.rotations, space.filling, strict=True)
    factors = [sparse_minors(own.T @ own, filled).conj() for own, filled in pairs] if real else []
    reflection = sparse.kron(*factors, format="csc") if real else None
    spans: list[Span] = []
    for part in space.parts:
        if reflection is None or not _read_from_mirror(spans, part, reflection[:, part.rows]):
            basis = _real_basis(part.bras)
            reader = Reader(part.places, (basis.T @ part.bras).astype(np.complex64), False)
            spans.append(Span(part.rows, basis.astype(np.float32), [reader]))
    return spans


def _read_from_mirror(spans: list[Span], part: Part, reflection: sparse.csc_array) -> bool:
    """Add the part to the readers of the span that holds its reflected vectors, if one does."""
    for span in spans:
        if (inside := reflection[span.rows]).nnz == reflection.nnz:
            images = inside @ part.bras
            mixing = span.basis.T @ images
            if np.linalg.norm(images - span.basis @ mixing, axis=0).max() < SPANNED:
                span.readers.append(Reader(part.places, mixing.astype(np.complex64), True))
                return True
    return False


def _real_basis(vectors: np.ndarray) -> np.ndarray:
    """Orthonormal real columns that span these complex ones: as many, or up to twice as many."""
    parts = np.hstack([vectors.real, vectors.imag], dtype=float)
    squares, turn = np.linalg.eigh(parts.T @ parts)
    kept = squares > SPANNED**2
    return parts @ (turn[:, kept] / np.sqrt(squares[kept]))


@kernel
def _gather(out: np.ndarray, whole: np.ndarray, order: np.ndarray) -> None:
    for k in range(len(order)):
        value = whole[order[k]]
        out[0, k], out[1, k] = value.real, value.imag


@kernel
def _gather_product(
    out: np.ndarray, up: np.ndarray, down: np.ndarray, ups: np.ndarray, downs: np.ndarray
) -> None:
    for k in range(len(ups)):
        value = up[ups[k]] * down[downs[k]]
        out[0, k], out[1, k] = value.real, value.imag
