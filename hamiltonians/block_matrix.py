"""The matrix of a symmetry block.

QuSpin applies the Hamiltonian once to one representative of each orbit of a sector. Every momentum
then follows from that one table by multiplying with characters:

    |a⟩ = |O_a|^{-1/2} Σ_{s ∈ O_a} χ*(g_s) σ_s |s⟩,   where g_s |r_a⟩ = σ_s |s⟩,
    ⟨b|H|a⟩ = (|O_a| / |O_b|)^{1/2} Σ_{s ∈ O_b} ⟨s|H|r_a⟩ χ(g_s) σ_s.

Where the block has an antiunitary symmetry A, the states α|a⟩ + A α|a⟩ make the matrix real.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product

import numpy as np
from scipy import sparse

from hamiltonians.blocks import SymmetryBlock, group_elements
from hamiltonians.model import FermionModel, Term
from hamiltonians.sectors import Sector, doublons, operator_matrix, sector_matrix, sector_states
from hamiltonians.symmetries import Permutation


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """A block's Hamiltonian, in a basis in which the double occupancy is diagonal.

    Attributes:
        matrix: The Hermitian matrix.
        doublons: The double occupancy of each basis state; zero for spinless fermions.
        states: The states of the sector.
        basis: Builds the isometry whose columns are the basis states, in terms of `states`.
    """

    matrix: sparse.csr_array
    doublons: np.ndarray
    states: np.ndarray
    basis: Callable[[], sparse.sparray]


@dataclass(frozen=True, eq=False)
class _Orbits:
    """What all the blocks of a sector share.

    `orbit`, `element` and `sign` have one entry for each state. `stabilisers` lists the
    (orbit, element, sign) with g|r⟩ = sign |r⟩. `hops` holds H|r_a⟩ for each representative in
    turn: the starts of the runs, then the orbits, elements and values.
    """

    states: np.ndarray
    orbit: np.ndarray
    element: np.ndarray
    sign: np.ndarray
    representatives: np.ndarray
    sizes: np.ndarray
    stabilisers: tuple[np.ndarray, np.ndarray, np.ndarray]
    hops: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Basis:
    """The block's basis in terms of the |a⟩, as `assemble_rows` takes it."""

    leads: np.ndarray
    weights: np.ndarray
    slots: np.ndarray
    overlaps: np.ndarray


def block_matrix(model: FermionModel, block: SymmetryBlock) -> BlockMatrix:
    """Build one block. Blocks of one sector are quickest to build one after the other."""
    if not block.generators:
        states = sector_states(model, block.sector)
        identity = partial(sparse.eye_array, len(states), format="csr")
        matrix = sector_matrix(model, block.sector)
        return BlockMatrix(matrix, doublons(states) * model.spinful, states, identity)
    terms = tuple(model.terms.items())
    orbits = _orbits(
        terms, model.sites, model.spinful, block.sector, block.generators, block.orders
    )
    powers = np.array(list(product(*map(range, block.orders))))
    characters = np.exp(2j * np.pi * (powers @ np.divide(block.momenta, block.orders) % 1))
    basis = _basis(orbits, characters, block.conjugation)
    return BlockMatrix(
        matrix=_assemble(orbits, characters, basis, real=block.conjugation is not None),
        doublons=doublons(orbits.representatives[basis.leads]) * model.spinful,
        states=orbits.states,
        basis=partial(_isometry, orbits, characters, basis),
    )


def _bit_targets(permutation: Permutation) -> np.ndarray:
    return len(permutation) - 1 - np.array(permutation[::-1])


@lru_cache(maxsize=1)
def _orbits(
    terms: tuple[tuple[Term, complex], ...],
    sites: int,
    spinful: bool,
    sector: Sector,
    generators: tuple[Permutation, ...],
    orders: tuple[int, ...],
) -> _Orbits:
    from hamiltonians.block_kernels import label_orbits, permute_states

    model = FermionModel(dict(terms), sites, spinful)
    states = sector_states(model, sector)
    group = np.array([_bit_targets(element) for element in group_elements(generators, orders)])
    orbit = np.full(len(states), -1, np.int32)
    element, sign = np.zeros(len(states), np.uint8), np.zeros(len(states), np.int8)
    label_orbits(states, group, orbit, element, sign)
    representatives, sizes = states[element == 0], np.bincount(orbit)

    short = np.flatnonzero(sizes < len(group))
    moved = [permute_states(representatives[short], targets) for targets in group]
    images, signs = map(np.array, zip(*moved, strict=True))
    fixing, fixed = np.nonzero(images == representatives[short])
    stabilisers = short[fixed], fixing, signs[fixing, fixed]

    action = operator_matrix(model.terms, model.modes, states, representatives)
    targets, roots = orbit[action.indices], np.sqrt(sizes)
    ratios = np.repeat(roots, np.diff(action.indptr)) / roots[targets]
    values = action.data * sign[action.indices] * ratios
    hops = action.indptr.astype(np.int64), targets, element[action.indices], values
    return _Orbits(states, orbit, element, sign, representatives, sizes, stabilisers, hops)


def _basis(orbits: _Orbits, characters: np.ndarray, conjugation: Permutation | None) -> _Basis:
    from hamiltonians.block_kernels import permute_states

    count = len(orbits.sizes)
    fixed, fixing, signs = orbits.stabilisers
    present = np.ones(count, bool)
    present[fixed[abs(characters[fixing] - signs) > 1e-6]] = False
    own = np.flatnonzero(present)
    partner, phase = own, np.ones(len(own), complex)
    if conjugation is not None:  # A|a⟩ = phase |partner⟩
        images, signs = permute_states(orbits.representatives[own], _bit_targets(conjugation))
        found = np.searchsorted(orbits.states, images)
        partner = orbits.orbit[found]
        phase = signs * orbits.sign[found] * characters[orbits.element[found]]

    # Pairs come first, so that they line up as 2 × 2 tiles of the matrix.
    first = np.r_[np.flatnonzero(own < partner), np.flatnonzero(own == partner)]
    own, partner, phase = own[first], partner[first], phase[first]
    paired = own < partner
    start = np.cumsum(1 + paired) - (1 + paired)
    weights = np.empty(len(own) + paired.sum(), complex)
    slots, overlaps = np.full((count, 2), -1, np.int32), np.zeros((count, 2), complex)

    weights[start[~paired]] = alpha = np.sqrt(phase[~paired])
    slots[own[~paired], 0], overlaps[own[~paired], 0] = start[~paired], alpha.conj()
    for side, alpha in enumerate(np.array([1, 1j]) / np.sqrt(2)):
        # ⟨i|H|j⟩ = 2 Re ⟨i|H α|a⟩ for |j⟩ = α|a⟩ + α* phase |partner⟩.
        weights[start[paired] + side] = 2 * alpha
        slots[own[paired], side] = slots[partner[paired], side] = start[paired] + side
        overlaps[own[paired], side] = alpha.conjugate()
        overlaps[partner[paired], side] = alpha * phase[paired].conj()
    return _Basis(np.repeat(own, 1 + paired), weights, slots, overlaps)


def _assemble(
    orbits: _Orbits, characters: np.ndarray, basis: _Basis, *, real: bool
) -> sparse.csr_array:
    from hamiltonians.block_kernels import assemble_rows

    size = len(basis.leads)
    most = 2 * int(np.diff(orbits.hops[0])[basis.leads].sum())
    index = np.int32 if most < 2**31 else np.int64
    pointers, columns, data = np.zeros(size + 1, index), np.empty(most, index), np.empty(most)
    arrays = basis.leads, basis.weights, basis.slots, basis.overlaps
    count = assemble_rows(orbits.hops, characters, *arrays, (pointers, columns, data), real)
    values = data[:count] if real else data.view(complex)[:count]
    return sparse.csr_array((values, columns[:count], pointers), shape=(size, size))


def _isometry(orbits: _Orbits, characters: np.ndarray, basis: _Basis) -> sparse.sparray:
    rows, sides = np.nonzero(basis.slots[orbits.orbit] >= 0)
    owners = orbits.orbit[rows]
    conjugates = characters[orbits.element[rows]] * basis.overlaps[owners, sides]
    values = conjugates.conj() * orbits.sign[rows] / np.sqrt(orbits.sizes[owners])
    shape = len(orbits.states), len(basis.leads)
    return sparse.csr_array((values, (rows, basis.slots[owners, sides])), shape=shape)
