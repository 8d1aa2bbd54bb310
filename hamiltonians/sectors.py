"""Sectors of fixed particle number, and the matrices of operators on them, through QuSpin.

A state is an integer with mode 0 as its highest bit. That is its index in OpenFermion's sparse
matrices, and the signs agree too, so vectors pass between the two libraries unchanged.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy import sparse

from hamiltonians.errors import InputError
from hamiltonians.model import FermionModel, Terms

MAX_MODES = 62
"""States must fit a signed 64-bit index."""


@dataclass(frozen=True)
class Sector:
    """The states with so many particles, of which `up` have spin up if that is conserved."""

    particles: int
    up: int | None = None

    def dimension(self, model: FermionModel) -> int:
        if self.up is None:
            return comb(model.modes, self.particles)
        return comb(model.sites, self.up) * comb(model.sites, self.particles - self.up)


def check_modes(model: FermionModel) -> None:
    """Refuse a model whose states cannot be numbered."""
    if model.modes > MAX_MODES:
        raise InputError(
            f"{model.modes} modes give 2^{model.modes} states, and state vectors are limited to "
            f"{MAX_MODES} modes: use [dmrg], [harvest] or [dqmc] instead"
        )


def sector_states(model: FermionModel, sector: Sector) -> np.ndarray:
    """The states of the sector, ascending."""
    check_modes(model)
    if sector.up is None:
        return _occupations(model.modes, sector.particles)
    up, down = (
        sum((states >> site & 1) << 2 * site for site in range(model.sites))
        for count in (sector.up, sector.particles - sector.up)
        for states in [_occupations(model.sites, count)]
    )
    return np.sort(np.add.outer(2 * up, down), axis=None)


def sector_matrix(model: FermionModel, sector: Sector) -> sparse.csr_array:
    """The Hamiltonian on the states of a sector that it conserves."""
    states = sector_states(model, sector)
    return operator_matrix(model.terms, model.modes, states, states).tocsr()


def operator_matrix(
    terms: Terms, modes: int, bras: np.ndarray, kets: np.ndarray
) -> sparse.csc_array:
    """⟨bra|O|ket⟩ for normal-ordered terms and ascending states; real if the terms are."""
    from quspin.basis import spinless_fermion_basis_general

    # Without a basis or a conservation law, QuSpin only applies strings of ladder operators.
    algebra = spinless_fermion_basis_general(modes, make_basis=False)
    real = not any(coefficient.imag for coefficient in terms.values())
    sources = kets.astype(algebra.dtype)
    diagonal = np.zeros(len(kets), float if real else complex)
    pieces = []
    for term, coefficient in terms.items():
        weight = coefficient.real if real else coefficient
        string, where = "".join("-+"[action] for _, action in term), [mode for mode, _ in term]
        if 2 * len(set(where)) == len(where):  # a product of number operators, or a constant
            mask = sum(1 << modes - 1 - mode for mode in set(where))
            diagonal += weight * (-1) ** (len(where) // 4) * (kets & mask == mask)
        else:
            signs, images, _ = algebra.Op_bra_ket(
                string, where, 1.0, np.float64, sources, reduce_output=False
            )
            columns = np.flatnonzero(signs)
            pieces.append(_located(bras, images[columns], columns, weight * signs[columns]))
    pieces.append(_located(bras, kets, np.arange(len(kets)), diagonal))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape=(len(bras), len(kets)))


def doublons(states: np.ndarray) -> np.ndarray:
    """The number of doubly occupied sites in each state of a spinful model."""
    return np.bitwise_count(states & (states >> 1) & 0x1555_5555_5555_5555).astype(float)


def _located(
    bras: np.ndarray, images: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The entries whose image is among the bras, as values, rows and columns."""
    images = images.astype(np.int64)
    rows = np.minimum(np.searchsorted(bras, images), len(bras) - 1)
    found = bras[rows] == images
    return values[found], rows[found].astype(np.int32), columns[found].astype(np.int32)


def _occupations(modes: int, particles: int) -> np.ndarray:
    from quspin.basis import spinless_fermion_basis_general

    basis = spinless_fermion_basis_general(int(modes), Nf=int(particles))
    return np.sort(basis.states.astype(np.int64))
