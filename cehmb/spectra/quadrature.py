"""Stochastic Lanczos quadrature: the thermal weight of a block, or of what a subspace leaves out.

For a random vector r with unit covariance and the projector Q, Tr Q f(H) Q = E ⟨Qr| f(H) |Qr⟩, and
m Lanczos steps from Qr give the m-node Gauss rule for the right-hand side.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from cehmb.spectra.panels import PanelMatrix

PROBES = 16
FIRST_STEPS = 12
"""Steps that are enough to know the bandwidth roughly."""
MAX_STEPS = 200
"""At temperatures that would need more, only the lowest level of a block has any weight."""


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A spectrum as weighted nodes, like `Complement`, with estimates of its two ends."""

    energies: np.ndarray
    weights: np.ndarray
    doublons: np.ndarray
    probes: np.ndarray
    floor: float
    ceiling: float

    @property
    def sampled(self) -> bool:
        return bool((self.probes >= 0).any())

    def cumulative(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes in ascending order, and the number of states up to each."""
        order = np.argsort(self.energies)
        return self.energies[order], np.cumsum(self.weights[order]) / (
            PROBES if self.sampled else 1
        )

    def log_weight(self, betas: np.ndarray, skip: int = 0) -> np.ndarray:
        """ln Tr e^{−βH} at each β, without the lowest `skip` states."""
        energies, counts = self.cumulative()
        weights = np.diff(np.maximum(counts - skip, 0.0), prepend=0.0)
        energies, weights = energies[weights > 0], weights[weights > 0]
        if not len(energies):
            return np.full(len(betas), -np.inf)
        return (
            np.log(np.exp(-np.outer(betas, energies - energies[0])) @ weights) - betas * energies[0]
        )


def exact_quadrature(energies: np.ndarray, doublons: np.ndarray) -> Quadrature:
    """Levels that are known, one node each."""
    ends = float(energies.min(initial=np.inf)), float(energies.max(initial=-np.inf))
    return Quadrature(energies, np.ones(len(energies)), doublons, np.full(len(energies), -1), *ends)


def probe(
    matrix: "PanelMatrix",
    rng: np.random.Generator,
    *,
    beta: float,
    doublons: np.ndarray | None = None,
    outside: np.ndarray | None = None,
    dtype: type[np.floating] = np.float32,
) -> Quadrature:
    """Sample the spectrum well enough for any inverse temperature up to `beta`.

    With orthonormal vectors `outside`, sample their complement instead.
    """
    starts = matrix.random(PROBES, rng)
    if outside is not None:
        starts -= outside @ (outside.conj().T @ starts)
    diagonal = np.zeros(matrix.size) if doublons is None else doublons
    rules = [
        rule
        for _, panel in matrix.panels(starts, dtype)
        for rule in _gauss_rules(matrix, panel, diagonal, beta)
    ]
    energies, weights, overlaps, residuals = zip(*rules, strict=True)
    # A Ritz value lies within its residual of an eigenvalue. The best-converged probe decides.
    lowest, highest = (min(e[0] for e in energies), max(e[-1] for e in energies))
    floor = min(lowest, max(e[0] - r[0] for e, r in zip(energies, residuals, strict=True)))
    ceiling = highest + max(r[-1] for r in residuals)
    round_off = 10 * np.finfo(dtype).eps * (highest - lowest)
    owners = np.repeat(np.arange(PROBES), [len(nodes) for nodes in energies])
    kept = np.concatenate(weights) > 0
    return Quadrature(
        np.concatenate(energies)[kept] + matrix.centre,
        np.concatenate(weights)[kept],
        np.concatenate(overlaps)[kept],
        owners[kept],
        float(floor - round_off + matrix.centre),
        float(ceiling + round_off + matrix.centre),
    )


def _gauss_rules(
    matrix: "PanelMatrix", current: np.ndarray, doublons: np.ndarray, beta: float
) -> list[tuple[np.ndarray, ...]]:
    """Lanczos on each column: the nodes, their two kinds of weight, and their residuals."""
    from cehmb.spectra.kernels import add_multiple, column_dots

    dtype = current.dtype
    marked = current * np.resize(np.repeat(doublons, 1 + matrix.complex), (matrix.rows, 1)).astype(
        dtype
    )
    other = matrix.zeros(dtype)
    norms, overlaps = [np.sqrt(column_dots(current, current))], []
    diagonals: list[np.ndarray] = []
    steps, earlier = FIRST_STEPS, np.zeros(current.shape[1])
    while len(diagonals) < steps:
        # The vectors stay unnormalised, and `inverse` scales them on the way into the product.
        inverse = np.divide(1, norms[-1], out=np.zeros_like(earlier), where=norms[-1] > 1e-30)
        overlaps.append(column_dots(current, marked) * inverse)
        matrix.step(current, other, inverse, 0.0, -norms[-1] * earlier)
        diagonals.append(column_dots(current, other) * inverse)
        add_multiple((-diagonals[-1] * inverse).astype(dtype), current, other)
        norms.append(np.sqrt(column_dots(other, other)))
        current, other, earlier = other, current, inverse
        if len(diagonals) == FIRST_STEPS:
            width = np.ptp(_ritz(np.array(diagonals)[:, 0], np.array(norms)[1:-1, 0])[0])
            # The Chebyshev coefficients of e^{−βH} fall as exp(−k² / βW), and k = 2m is exact.
            steps = min(int(np.sqrt(beta * width * np.log(100 * matrix.size)) / 2) + 3, MAX_STEPS)

    rules: list[tuple[np.ndarray, ...]] = []
    for diagonal, norm, overlap in zip(
        *map(np.transpose, (diagonals, norms, overlaps)), strict=True
    ):
        exhausted = norm[1:] <= 10 * np.finfo(dtype).eps * max(norm[1], abs(diagonal).max())
        length = int(np.argmax(exhausted)) + 1 if exhausted.any() else len(diagonal)
        nodes, vectors = _ritz(diagonal[:length], norm[1:length])
        first = norm[0] * vectors[0]
        residuals = norm[length] * abs(vectors[-1])
        rules.append((nodes, first**2, first * (overlap[:length] @ vectors), residuals))
    return rules


def _ritz(diagonal: np.ndarray, off_diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.eigh(np.diag(diagonal) + np.diag(off_diagonal, -1))
