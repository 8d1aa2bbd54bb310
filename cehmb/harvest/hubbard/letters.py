"""The one-particle states from which operators are spelled, and products of their ladder operators.

A *letter* is a site or an orbital v of the hopping matrix. Its creator is c†(v). Its annihilator is
c(εv), that of the particle-hole partner, so that both cost the same free energy. A *word* is a
normal-ordered product of these, kept as an ascending tuple of modes

    mode = (2 · spin + kind) · letters + letter,

where the spin is 0 for up and the kind is 0 for a creator. So the spin-up factors come first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod

import numpy as np
from scipy import sparse

from cehmb.harvest.hubbard.reference import Reference
from hamiltonians.symmetries import Permutation

Word = tuple[int, ...]

NEGLIGIBLE = 1e-9
"""Amplitudes below this are zero, and eigenvalues closer than this are one."""


@dataclass(frozen=True, eq=False)
class Letters:
    """The sites, followed by the orbitals in ascending energy.

    Attributes:
        vectors: The letters as columns, shaped (sites, 2 · sites).
        shells: The letters of each free level.
        energies: The energy of each shell.
    """

    vectors: np.ndarray
    shells: tuple[tuple[int, ...], ...]
    energies: np.ndarray

    @property
    def count(self) -> int:
        return self.vectors.shape[1]

    def twice_spin(self, word: Word) -> int:
        """2 S_z of the operator."""
        return sum((1, -1, -1, 1)[mode // self.count] for mode in word)


def lattice_letters(reference: Reference) -> Letters:
    """Sites and orbitals, the latter of definite momentum where there are translations."""
    sites, hopping = reference.sites, reference.hopping / reference.hop
    shifts = [np.eye(sites)[:, list(shift)] for shift in reference.translations]
    momentum = momentum_label(shifts) if shifts else np.zeros((sites, sites))
    columns, shells, energies = [np.eye(sites)], [], []
    for energy, shell in eigenspaces(hopping):
        for _, space in eigenspaces(shell.conj().T @ momentum @ shell):
            columns.append(spanning(shell @ space, generic_vectors(sites, space.shape[1])))
        stop = sum(block.shape[1] for block in columns)
        shells.append(tuple(range(stop - shell.shape[1], stop)))
        energies.append(round(energy, 9) * reference.hop)
    return Letters(np.hstack(columns).astype(complex), tuple(shells), np.array(energies))


def momentum_label(shifts: Sequence[np.ndarray]) -> np.ndarray:
    """A Hermitian combination of translations whose eigenvalues tell all momenta apart."""
    total = sum(np.exp(1j * (axis + 1)) / (1 + 0.7 * axis) * t for axis, t in enumerate(shifts))
    return total + np.conj(total).T


def eigenspaces(hermitian: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Each distinct eigenvalue, ascending, with an orthonormal basis of its space."""
    values, vectors = np.linalg.eigh(hermitian)
    for group in np.split(np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) > NEGLIGIBLE)):
        yield float(values[group].mean()), vectors[:, group]


def generic_vectors(length: int, count: int) -> np.ndarray:
    """Fixed columns in general position."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, length, count))
    return real + 1j * imaginary


def spanning(space: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The orthonormal basis of a space that lies nearest to the given vectors.

    An eigensolver's choice within a degenerate space changes with the machine. This one does not,
    so samples taken on different machines can be added.
    """
    left, _, right = np.linalg.svd(space.conj().T @ vectors)
    return space @ left @ right


def permuted_modes(
    letters: Letters, signs: np.ndarray, permutation: Permutation, *, conjugate: bool = False
) -> np.ndarray:
    """What a permutation of sites, or else complex conjugation, makes of each mode (a column)."""
    from scipy.linalg import block_diag

    blocks = []
    for kind in (0, 1):
        for basis in np.hsplit(letters.vectors * signs[:, None] ** kind, 2):
            images = np.zeros_like(basis)
            images[list(permutation)] = basis.conj() if conjugate else basis
            overlaps = basis.conj().T @ images
            blocks.append(overlaps.conj() if kind else overlaps)
    return block_diag(*blocks, *blocks)


def ordered(modes: Sequence[int]) -> tuple[Word, int]:
    """The word of a product of modes and the sign of sorting it, which is 0 if a mode repeats."""
    word = tuple(sorted(modes))
    if len(set(word)) < len(word):
        return word, 0
    return word, 1 - 2 * (sum(a > b for a, b in combinations(modes, 2)) % 2)


def transformation(words: Sequence[Word], modes: np.ndarray) -> sparse.csr_array:
    """The matrix on words of a linear map of the modes."""
    images = {
        mode: [(int(i), modes[i, mode]) for i in np.flatnonzero(abs(modes[:, mode]) > NEGLIGIBLE)]
        for mode in set().union(*words)
    }

    def expand(word: Word) -> Iterator[tuple[Sequence[int], complex]]:
        for choice in product(*(images[mode] for mode in word)):
            yield [mode for mode, _ in choice], prod(amplitude for _, amplitude in choice)

    return _matrix(words, [expand(word) for word in words])


def spin_raising(words: Sequence[Word], letters: int) -> sparse.csr_array:
    """The matrix of O → [S⁺, O], which sends c†↓ to c†↑ and c↑ to −c↓."""

    def expand(word: Word) -> Iterator[tuple[Sequence[int], complex]]:
        for place, mode in enumerate(word):
            if sign := (0, -1, 1, 0)[mode // letters]:
                yield [*word[:place], mode - 2 * sign * letters, *word[place + 1 :]], sign

    return _matrix(words, [expand(word) for word in words])


def _matrix(
    words: Sequence[Word], columns: Sequence[Iterator[tuple[Sequence[int], complex]]]
) -> sparse.csr_array:
    index = {word: row for row, word in enumerate(words)}
    entries = [(0, 0, 0j)]
    for column, terms in enumerate(columns):
        for modes, amplitude in terms:
            word, sign = ordered(modes)
            if sign:
                entries.append((index[word], column, sign * amplitude))
    rows, places, values = zip(*entries, strict=True)
    return sparse.csr_array((values, (rows, places)), shape=(len(words), len(words)))
