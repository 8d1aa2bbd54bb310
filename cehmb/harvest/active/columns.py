"""The overlap and the Hamiltonian of a large shell, from a few columns of each sample's kernel.

The columns are drawn in the singular basis, M = Σ_α σ_α |A_α⟩⟨B_α|, where the kernel is as near to
rank one as it can be. No matrix among all the determinants is formed.
"""

from typing import NamedTuple

import numpy as np

from cehmb.harvest.active.accumulator import Accumulator
from cehmb.harvest.active.amplitudes import Amplitudes, Products
from cehmb.harvest.active.fock import determinants, minors, products
from cehmb.harvest.active.space import TrialSpace
from cehmb.harvest.active.terms import Terms
from cehmb.harvest.active.walkers import Insertions, Kernel, Sample, draw

SOFTENING = 0.2
"""Singular values are raised by this share of ‖bra‖ ‖ket‖ for the draw. Otherwise H over the
probability would have poles where u is singular, and an infinite variance."""

DRAWS = 3
"""Conventional: the columns drawn from each sample. For one level, a single column adds two to
seven times the variance of the sample itself. On 6×6 and 8×8, this number is within a tenth of the
least variance for the time."""


class Singular(NamedTuple):
    """One spin's kernel in the bases where u = A Σ B† is diagonal.

    Attributes:
        left: With `right`, A and B.
        values: Σ.
        chances: The probability of drawing each determinant of them.
    """

    left: np.ndarray
    right: np.ndarray
    values: np.ndarray
    chances: np.ndarray


def singular(kernel: Kernel, filled: int) -> Singular:
    """Decompose one spin's kernel."""
    a, values, b = np.linalg.svd(kernel.overlap)
    b = b.conj().mT
    bra, ket = kernel.bra @ a.conj(), kernel.ket @ b
    table = determinants(values.shape[1], filled)
    chances = products(values, filled)
    if filled:
        norms = np.linalg.norm(bra, axis=1) * np.linalg.norm(ket, axis=1)
        norms = np.minimum(norms, np.median(norms, axis=1, keepdims=True))
        softened = products(values, filled - 1)[:, table.removed] * norms[:, table.members]
        chances = chances + SOFTENING / filled * softened.sum(axis=2)
    chances /= chances.sum(axis=1, keepdims=True)
    return Singular(a, b, values, chances)


def slater(orbitals: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """The amplitudes of the determinant of some columns, for each matrix of a stack."""
    columns = np.take_along_axis(orbitals, filled[:, None], axis=2)
    return minors(columns, filled.shape[1])[-1][..., 0]


class Column(NamedTuple):
    """One spin's drawn determinant B_α, and the A_β that the terms of H reach from it, A_α first.

    Attributes:
        sizes: The σ_β.
        entries: Each term's entry (β, α).
        chance: The probability of α.
    """

    left: np.ndarray
    right: np.ndarray
    sizes: np.ndarray
    entries: np.ndarray
    chance: np.ndarray


class Columns:
    """One spin's kernel and terms of one sample, ready for columns to be drawn."""

    def __init__(
        self, kernel: Kernel, terms: Insertions, rotation: np.ndarray, filled: int
    ) -> None:
        self.own = own = singular(kernel, filled)
        self.table, self.filled = determinants(len(rotation), filled), filled
        self.values = terms.values
        self.bras, self.kets = own.left.conj().mT @ terms.bras.mT, own.right.mT @ terms.kets.mT
        left, self.right = (rotation.conj().T @ side for side in (own.left, own.right))
        self.left = minors(left.mT.astype(np.complex64), filled)[-1]
        self.sizes = products(own.values, filled)

    def drawn(self, rng: np.random.Generator) -> Column:
        table, chain = self.table, np.arange(len(self.left))[:, None]
        drawn = draw(self.own.chances, rng)
        targets = drawn[:, None]
        entries = self.sizes[chain, targets, None] * self.values[:, None]
        if self.filled:
            rest, shape = table.removed[drawn], (len(drawn), -1, self.values.shape[1])
            parents, places = table.parents[rest], table.places[rest]
            factors = (-1.0) ** (places + np.arange(self.filled)[:, None])
            factors *= products(self.own.values, self.filled - 1)[chain, rest, None]
            added, taken = table.members[parents, places], table.members[drawn, :, None]
            moved = self.bras[chain[..., None], added] * self.kets[chain[..., None], taken]
            moved *= factors[..., None]
            # Near a singular core the parts of (α, α) cancel, so they meet in double precision.
            same = parents == drawn[:, None, None]
            entries += moved[same].reshape(shape).sum(axis=1, keepdims=True)
            targets = np.hstack([targets, parents[~same].reshape(len(drawn), -1)])
            entries = np.hstack([entries, moved[~same].reshape(shape)])
        right, chance = (
            slater(self.right, table.members[drawn]),
            self.own.chances[chain[:, 0], drawn],
        )
        return Column(self.left[chain, targets], right, self.sizes[chain, targets], entries, chance)


class DrawnColumns:
    """Sums S and H between the trial vectors.

    H joins α to its single excitations β of either spin. Exchanging the two halves of a path turns
    the entry (β, α) into the conjugate of (α, β), so the Hermitian part is unchanged if each entry
    is weighted by 2σ_α / (σ_α + σ_β). That books it to the column that is more often drawn.
    """

    def __init__(self, terms: Terms, space: TrialSpace, rng: np.random.Generator) -> None:
        self.terms, self.space, self.rng = terms, space, rng
        self.amplitudes = Amplitudes(space, real=np.isrealobj(terms.hopping))
        self.sum = Accumulator(lambda own: space.matrices(own[:, 1:], own[:, :1]))

    def add(self, sample: Sample) -> None:
        space = self.space
        spins = list(
            map(Columns, sample.kernels, self.terms.of(sample), space.rotations, space.filling)
        )
        for _ in range(DRAWS):
            up, down = (own.drawn(self.rng) for own in spins)
            states = _states(up, down, sample.factor / DRAWS)
            self.sum.add(self.amplitudes(*states).swapaxes(0, 1))

    def sums(self) -> np.ndarray:
        """S and H of each chain, shaped (chains, 2, entries)."""
        return self.sum.total()


def _states(up: Column, down: Column, factor: np.ndarray) -> list[Products]:
    """B_α, and the columns of M and of H that go with it."""
    scale = (factor / (up.chance * down.chance))[:, None, None]
    sizes = up.sizes[:, :, None] * down.sizes[:, None]
    shares = 2 * sizes[:, :1, :1] / np.maximum(sizes[:, :1, :1] + sizes, 1e-300)
    entries = (scale * shares * (up.entries @ down.entries.mT)).astype(np.complex64)
    return [
        (up.right[:, None], down.right[:, None]),
        ((scale * sizes)[:, :1, :1] * up.left[:, :1], down.left[:, :1]),
        (entries.mT @ up.left, down.left),
    ]
