"""Finding the trial vectors: low states of the shell's Hamiltonian, adapted to the symmetries."""

from collections.abc import Iterator, Sequence
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from cehmb.harvest.active.effective import shell_hamiltonian, total_spin
from cehmb.harvest.active.fock import sparse_minors
from cehmb.harvest.active.irreps import isotypic_bases
from cehmb.harvest.active.shell import Shell, energy_scales
from cehmb.harvest.active.space import Channel, Part, TrialSpace
from hamiltonians.onsite import OnsiteModel

SPIN_SPLITTING = 1.3717e-4
"""Conventional: so much S², in units of t, is added to the shell's Hamiltonian, so that no spins
are mixed."""

SAME = 1e-7
"""Conventional: levels of the shell's Hamiltonian this close, in units of t, are kept or dropped
together."""


class Group(NamedTuple):
    """Site permutations that leave H unchanged: commuting translations, and other generators."""

    translations: tuple[tuple[int, ...], ...]
    others: tuple[tuple[int, ...], ...]


def trial_space(
    model: OnsiteModel, group: Group, shell: Shell, filling: tuple[int, int], rank: int
) -> TrialSpace:
    """The lowest `rank` states of the shell's Hamiltonian, and the rest of their last level."""
    unit = energy_scales(model).hop
    columns = [shell.columns(spin) for spin in (0, 1)]
    rotations = [_momentum_basis(own, group) for own in columns]
    orbitals = list(map(np.matmul, columns, rotations))
    actions = [_action(shell, orbitals, filling, g) for g in (*group.translations, *group.others)]
    phases = np.reshape(
        [a.diagonal() for a in actions[: len(group.translations)]], (-1, shell.size(filling))
    ).T
    blocks = _Blocks(phases)
    spins = total_spin(shell.active[0], filling) if model.spin_symmetric else None
    hamiltonian = shell_hamiltonian(model, shell, orbitals, filling)
    if spins is not None:
        hamiltonian = hamiltonian + SPIN_SPLITTING * unit * spins
    states = list(_eigenstates(hamiltonian, spins, blocks, actions, rank))
    states.sort(key=lambda found: found.block)
    values = np.sort(np.concatenate([found.values for found in states]))
    ends = np.flatnonzero(np.diff(values[rank - 1 :], append=np.inf) > SAME * unit)
    ceiling = values[rank - 1 + ends[0]] + SAME * unit / 2 if len(ends) else np.inf
    ceiling = min([ceiling, *(found.reach - SAME * unit for found in states)])
    channels: list[Channel] = []
    bras: list[list[np.ndarray]] = [[] for _ in states]
    places: list[list[np.ndarray]] = [[] for _ in states]
    count = 0
    for spin in np.unique(np.concatenate([found.spins for found in states])):
        masks = [(found.values < ceiling) & (found.spins == spin) for found in states]
        masks = [np.flatnonzero(mask) for mask in masks]
        vectors = [found.vectors[:, mask] for found, mask in zip(states, masks, strict=True)]
        levels = np.concatenate([f.values[mask] for f, mask in zip(states, masks, strict=True)])
        owners = np.repeat(np.arange(len(states)), list(map(len, masks)))
        if not len(levels):
            continue
        matrices = [blocks.between(vectors, action) for action in actions]
        for basis in isotypic_bases(matrices, len(levels)):
            basis, energies, homes = _aligned(basis, levels, owners)
            for partner, home in zip(basis, homes, strict=True):
                bras[home].append((vectors[home] @ partner[owners == home]).conj())
                places[home].append(np.arange(count, count := count + len(energies)))
            momentum = max(blocks.momenta[home] for home in homes)
            energies -= SPIN_SPLITTING * unit * spin * (spin + 1)
            total = None if spins is None else float(spin)
            channels.append(Channel(total, momentum, len(basis), energies))
    precision = np.complex128 if count == len(values) else np.complex64
    parts = tuple(
        Part(rows, np.hstack(own).astype(precision), np.concatenate(where))
        for rows, own, where in zip(blocks.rows, bras, places, strict=True)
        if own
    )
    beyond = np.concatenate([[found.values, found.spins] for found in states], axis=1)
    beyond = beyond[:, beyond[0] >= ceiling]
    dropped = (beyond[0], 2 * beyond[1] + 1)
    flat = np.ones(tuple(map(comb, shell.active, filling)))
    return TrialSpace(filling, columns, rotations, tuple(channels), parts, dropped, flat)


class _States(NamedTuple):
    """All the levels of a block, and the vectors of those below `reach`."""

    block: int
    values: np.ndarray
    spins: np.ndarray
    vectors: np.ndarray
    reach: float


class _Blocks:
    """The determinants, grouped by their total momentum."""

    def __init__(self, phases: np.ndarray) -> None:
        # The offset keeps a phase of π from being rounded to either side.
        angles = np.round((np.pi - 1e-7 + np.angle(phases) + 2e-7) % (2 * np.pi), 5)
        _, first, self.labels = np.unique(angles, axis=0, return_index=True, return_inverse=True)
        self.labels = self.labels.ravel()
        self.rows = [np.flatnonzero(self.labels == block) for block in range(len(first))]
        momenta = np.round(-np.angle(phases[first] * np.exp(1e-13j)), 12) + 0.0
        self.momenta = [tuple(momentum) for momentum in momenta.tolist()]

    def images(self, action: sparse.csr_array, block: int) -> dict[int, sparse.csr_array]:
        """The parts of a symmetry that lead from one block to each other."""
        columns = action[:, self.rows[block]]
        targets = np.unique(self.labels[columns.nonzero()[0]])
        return {int(target): columns[self.rows[target]] for target in targets}

    def between(self, vectors: Sequence[np.ndarray], action: sparse.csr_array) -> np.ndarray:
        """A symmetry's matrix between the vectors of all the blocks."""
        edges = np.cumsum([0, *(own.shape[1] for own in vectors)])
        matrix = np.zeros((edges[-1], edges[-1]), complex)
        for block, own in enumerate(vectors):
            for target, part in self.images(action, block).items() if own.size else ():
                place = slice(*edges[target : target + 2]), slice(*edges[block : block + 2])
                matrix[place] = vectors[target].conj().T @ (part @ own)
        return matrix


def _momentum_basis(orbitals: np.ndarray, group: Group) -> np.ndarray:
    """The rotation to eigenvectors of the translations, each real on the first site that it has."""
    total = np.zeros((orbitals.shape[1],) * 2, complex)
    for axis, permutation in enumerate(group.translations):
        shift = np.exp(0.37j + (0.91j - 1) * axis) * _on_orbitals(orbitals, permutation)
        total += shift + shift.conj().T
    if not total.size:
        return total
    rotation = np.linalg.eigh(total)[1]
    turned = orbitals @ rotation
    leading = turned[(abs(turned) > 1e-6).argmax(axis=0), np.arange(len(total))]
    return rotation * abs(leading) / leading


def _on_orbitals(orbitals: np.ndarray, permutation: tuple[int, ...]) -> np.ndarray:
    return orbitals[list(permutation)].conj().T @ orbitals


def _action(
    shell: Shell, orbitals: list[np.ndarray], filling: tuple[int, int], permutation: tuple[int, ...]
) -> sparse.csr_array:
    """A site permutation among the determinants, with the phase that the core takes."""
    factors = []
    for spin, own in enumerate(orbitals):
        core = np.linalg.det(_on_orbitals(shell.filled(spin), permutation))
        factors.append(core * sparse_minors(_on_orbitals(own, permutation), filling[spin]))
    return sparse.kron(*factors, format="csr")


def _eigenstates(
    hamiltonian: sparse.csr_array,
    spins: sparse.csr_array | None,
    blocks: _Blocks,
    actions: list[sparse.csr_array],
    rank: int,
) -> Iterator[_States]:
    """Diagonalise one block of each star of momenta, and carry its states to the others."""
    done: set[int] = set()
    for block, rows in enumerate(blocks.rows):
        if block in done:
            continue
        values, vectors = linalg.eigh(hamiltonian[rows][:, rows].toarray(), driver="evd")
        total = np.zeros(len(rows))
        if spins is not None:
            square = (vectors.conj() * (spins[rows][:, rows] @ vectors)).real.sum(axis=0)
            total = np.rint(np.sqrt(1 + 4 * square) - 1) / 2 + 0.0
        kept = min(len(rows), 32 + 6 * rank * len(rows) // len(blocks.labels))
        reach = values[kept] if kept < len(rows) else np.inf
        waiting = [_States(block, values, total, vectors[:, :kept].copy(), reach)]
        done.add(block)
        while waiting:
            yield (found := waiting.pop())
            for action in actions:
                (target, part), *more = blocks.images(action, found.block).items()
                if not more and target not in done and part.shape[0] == part.shape[1]:
                    done.add(target)
                    waiting.append(found._replace(block=target, vectors=part @ found.vectors))


def _aligned(
    basis: np.ndarray, levels: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Give a representation's partners definite momenta, and its copies definite energies.

    Returns the new basis, the copies' energies, and the block of each partner.
    """
    first = basis[:, :, 0]
    homes, turn = np.linalg.eigh((first.conj() * owners) @ first.T)
    energies, mixing = np.linalg.eigh((basis[0].conj().T * levels) @ basis[0])
    basis = np.tensordot(turn.T, basis, 1) @ mixing
    return basis, energies, np.rint(homes).astype(int).tolist()
