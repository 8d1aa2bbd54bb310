"""Any observable between the trial vectors, by Wick's theorem between two drawn determinants.

The ket is drawn in the singular basis of the kernel. In that basis the kernel has no entry between
different determinants, while an operator has, so the bra is drawn in a slightly turned one.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import expm

from cehmb.harvest.active.accumulator import Accumulator
from cehmb.harvest.active.amplitudes import Amplitudes
from cehmb.harvest.active.columns import singular, slater
from cehmb.harvest.active.fock import determinants, minors
from cehmb.harvest.active.space import TrialSpace
from cehmb.harvest.active.walkers import Kernel, Sample, draw
from cehmb.observables import Strings, wick

TURN = 0.8
"""Conventional: the angle between any two orbitals of the two bases, times the orbitals of the
shell."""


class Observer:
    """Sums the overlap and each operator between the trial vectors."""

    def __init__(
        self, strings: Sequence[Strings], size: int, space: TrialSpace, rng: np.random.Generator
    ) -> None:
        self.strings, self.size, self.space, self.rng = strings, size, space, rng
        self.amplitudes = Amplitudes(space, real=False)
        self.sum = Accumulator(self._matrices)

    def add(self, sample: Sample) -> None:
        chains, sites, _ = sample.kernels[0].core.shape
        density = np.zeros((chains, 2 * sites, 2 * sites), complex)
        weight, states = sample.factor, []
        for spin, kernel in enumerate(sample.kernels):
            own, share, pair = self._pair(kernel, spin)
            density[:, spin::2, spin::2], weight = own.mT, weight * share
            states.append(pair)
        values = np.column_stack([np.ones(chains), wick(self.strings, self.size, density)])
        amplitudes = self.amplitudes(*zip(*states, strict=True))
        self.sum.add(weight[:, None] * values, amplitudes)

    def sums(self) -> np.ndarray:
        """The overlap and then the operators, shaped (chains, 1 + operators, entries)."""
        return self.sum.total()

    def _matrices(self, values: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        left, right = amplitudes
        columns = values.astype(left.dtype).swapaxes(0, 1)[..., None]
        return np.stack([self.space.matrices(own * left, right) for own in columns], axis=1)

    def _pair(self, kernel: Kernel, spin: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One spin's density matrix, its overlap over its probability, and its two determinants."""
        filled, rotation = self.space.filling[spin], self.space.rotations[spin].conj().T
        own, members = singular(kernel, filled), determinants(len(rotation), filled).members
        turn, chances = _turn(len(rotation), filled)
        right = draw(own.chances, self.rng)
        left = draw(chances[right], self.rng)
        chance = own.chances[np.arange(len(right)), right] * chances[right, left]
        bases, columns = (own.left @ turn, own.right), (members[left], members[right])
        a, b = (np.take_along_axis(x, c[:, None], 2) for x, c in zip(bases, columns, strict=True))
        bra, ket = kernel.bra @ a.conj(), kernel.ket @ b
        overlap = bra.mT @ ket
        pair = [slater(rotation @ x, c) for x, c in zip(bases, columns, strict=True)]
        density = kernel.core + ket @ np.linalg.solve(overlap, bra.mT)
        return density, np.linalg.det(overlap) / chance, np.array(pair)[:, :, None]


@cache
def _turn(orbitals: int, filled: int) -> tuple[np.ndarray, np.ndarray]:
    """A small rotation with no vanishing minor, and the chance of each bra for each ket."""
    phases = np.triu(np.exp(2j * np.pi * np.random.default_rng(0).random((orbitals,) * 2)), 1)
    turn = expm(TURN / max(orbitals, 1) * (phases - phases.conj().T)) if orbitals else phases
    sizes = abs(minors(turn[None], filled)[-1][0])
    return turn, sizes / sizes.sum(axis=1, keepdims=True)
