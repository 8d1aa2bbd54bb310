"""The trial vectors of a sector, and the matrices between them.

The shell's orbitals are given definite momenta, so each vector lies in one block of determinants,
and the overlaps of a state with all R vectors cost R / momenta operations for each determinant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

WHOLE = 800
"""The most determinants for which whole matrices cost less than the noise of drawn columns."""


class Channel(NamedTuple):
    """The trial vectors of one total spin and one irreducible representation.

    Attributes:
        spin: S, or None without SU(2).
        momentum: The phase of each translation, for one of the partners.
        partners: The dimension of the representation.
        energies: Each copy's level in the shell's own Hamiltonian, ascending.
    """

    spin: float | None
    momentum: tuple[float, ...]
    partners: int
    energies: np.ndarray

    @property
    def copies(self) -> int:
        """The states for which one level stands."""
        return self.partners * round(2 * (self.spin or 0) + 1)

    @property
    def rank(self) -> int:
        return self.partners * len(self.energies)


class Part(NamedTuple):
    """The vectors of one momentum: their determinants, conjugated entries, and places among all."""

    rows: np.ndarray
    bras: np.ndarray
    places: np.ndarray


@dataclass(frozen=True, eq=False)
class TrialSpace:
    """R vectors among the determinants, in the order of channel, partner and copy.

    Attributes:
        filling: The (n↑, n↓) in the shell.
        orbitals: For each spin, the basis of the shell in which the chains work, in columns.
        rotations: For each spin, the orbitals of definite momentum in terms of those.
        dropped: The levels of the shell's Hamiltonian beyond the rank, and their multiplicities.
        guide: The p_I of the sampling weight Σ_IJ p_I |M_IJ| p_J, by I↑ and I↓ of `orbitals`.
    """

    filling: tuple[int, int]
    orbitals: Sequence[np.ndarray]
    rotations: Sequence[np.ndarray]
    channels: tuple[Channel, ...]
    parts: tuple[Part, ...]
    dropped: tuple[np.ndarray, np.ndarray]
    guide: np.ndarray

    @property
    def size(self) -> int:
        """The determinants of the shell."""
        return self.guide.size

    @property
    def rank(self) -> int:
        return sum(len(part.places) for part in self.parts)

    def amplitudes(self, states: np.ndarray) -> np.ndarray:
        """⟨v_k|x⟩ for states x along the last axis, among the determinants of `rotations`."""
        out = np.empty((*states.shape[:-1], self.rank), complex)
        for rows, bras, places in self.parts:
            out[..., places] = states[..., rows] @ bras
        return out

    def states(self, amplitudes: np.ndarray) -> np.ndarray:
        """Σ_k a_k |v_k⟩ for each row a: the adjoint of `amplitudes`."""
        out = np.zeros((len(amplitudes), self.size), complex)
        for rows, bras, places in self.parts:
            out[:, rows] = amplitudes[:, places] @ bras.conj().T
        return out

    def matrices(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Σ_t |left_t⟩⟨right_t| in each channel, averaged over partners and laid end to end.

        Both hold amplitudes, shaped (..., terms, R).
        """
        found, start = [], 0
        for channel in self.channels:
            size = len(channel.energies)
            own = slice(start, start := start + channel.rank)
            a, b = (side[..., own].reshape(*side.shape[:-2], -1, size) for side in (left, right))
            total = a.mT @ b.conj() / channel.partners
            found.append(total.reshape(*total.shape[:-2], -1))
        return np.concatenate(found, axis=-1)

    def split(self, packed: np.ndarray) -> list[np.ndarray]:
        """The matrices that `matrices` laid end to end."""
        sizes = [len(channel.energies) for channel in self.channels]
        pieces = np.split(packed, np.cumsum(np.square(sizes))[:-1], axis=-1)
        return [x.reshape(*x.shape[:-1], n, n) for x, n in zip(pieces, sizes, strict=True)]
