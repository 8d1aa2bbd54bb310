from math import comb

import numpy as np
import openfermion as of
import pytest
from operators import dense_spectrum, fock_matrix, random_operator, symmetrised

from hamiltonians import fermion_model, honeycomb, hubbard, ladder, ring, square, triangular
from hamiltonians.block_matrix import block_matrix
from hamiltonians.blocks import symmetry_blocks
from hamiltonians.bounds import energy_floors
from hamiltonians.sectors import Sector, sector_matrix, sector_states

SHIFT = [(p + 2) % 8 for p in range(8)]
FLIP = [p ^ 1 for p in range(8)]
MODELS = {
    "ring": (hubbard(ring(4), U=8), 4, True),
    "unshifted with V": (hubbard(ring(4), U=-3, V=0.7, shifted=False), 4, True),
    "flux": (hubbard(ring(4), U=4, flux=0.9), 4, True),
    "odd ring with t2": (hubbard(ring(5), U=4, t2=0.3, flux=0.4), 5, True),
    "square": (hubbard(square(2, 2), U=4, t2=-0.2), 4, True),
    "honeycomb": (hubbard(honeycomb(2, 1), U=2), 4, True),
    "staggered": (hubbard(ring(4), U=2, onsite=[1, -1, 1, -1]), 4, True),
    "spinless 3x3": (of.fermi_hubbard(3, 3, 1.0, 2.0, spinless=True), 9, False),
    "spinless 4x2": (of.fermi_hubbard(4, 2, 1.0, 2.0, spinless=True), 8, False),
    "random": (random_operator(0, 8), 4, True),
    "random spinless": (random_operator(1, 7), 7, False),
    "random periodic": (symmetrised(random_operator(2, 8), SHIFT), 4, True),
    "random real periodic": (symmetrised(random_operator(3, 8, real=True), SHIFT), 4, True),
    "random with both": (
        symmetrised(symmetrised(random_operator(4, 8, spin_z=True), SHIFT), FLIP),
        4,
        True,
    ),
}


@pytest.fixture(params=MODELS)
def case(request):
    operator, sites, spinful = MODELS[request.param]
    return operator, fermion_model(operator, sites=sites, spinful=spinful)


@pytest.mark.parametrize("seed", range(6))
def test_sector_matrices_equal_openfermion_entry_by_entry(seed):
    operator = random_operator(seed, 6, real=seed % 2)
    model, whole = fermion_model(operator), fock_matrix(operator, 6)
    for particles in range(7):
        states = sector_states(model, Sector(particles))
        expected = whole[states][:, states].toarray()
        assert len(states) == comb(6, particles)
        assert sector_matrix(model, Sector(particles)).toarray() == pytest.approx(expected)


def test_each_block_is_the_hamiltonian_on_an_invariant_subspace(case):
    operator, model = case
    whole, total = fock_matrix(operator, model.modes), 0
    for block in symmetry_blocks(model, mirrors=False, small=0):
        built = block_matrix(model, block)
        basis, hamiltonian = built.basis().toarray(), whole[built.states][:, built.states]
        total += basis.shape[1]
        np.testing.assert_allclose(basis.conj().T @ basis, np.eye(basis.shape[1]), atol=1e-12)
        np.testing.assert_allclose(hamiltonian @ basis, basis @ built.matrix.toarray(), atol=1e-12)
    assert total == 2**model.modes


def test_blocks_and_their_images_give_the_whole_spectrum(case):
    operator, model = case
    found = []
    for block in symmetry_blocks(model, small=0):
        energies = np.linalg.eigvalsh(block_matrix(model, block).matrix.toarray())
        for image in block.images:
            found += [(image.particles, energy + image.shift) for energy in energies] * image.copies
    energies, particles, _ = dense_spectrum(operator, model.sites, model.spinful)
    np.testing.assert_allclose(sorted(found), np.c_[particles, energies], atol=1e-11)


def test_energy_floors_lie_below_every_sector(case):
    _, model = case
    sectors = list({block.sector for block in symmetry_blocks(model)})
    lowest = [np.linalg.eigvalsh(sector_matrix(model, s).toarray())[0] for s in sectors]
    assert (energy_floors(model, sectors) <= np.array(lowest) + 1e-12).all()


def test_energy_floors_are_exact_without_interaction():
    model = fermion_model(hubbard(ring(6)))
    assert energy_floors(model, [Sector(6, 3), Sector(3, 1)]) == pytest.approx([-8, -5])


@pytest.mark.parametrize("lattice", [triangular(3, 2), ladder(3)])
def test_momentum_blocks_add_up_to_the_full_dimension(lattice):
    model = fermion_model(hubbard(lattice, U=4))
    blocks = symmetry_blocks(model, small=0)
    sizes = [block_matrix(model, block).matrix.shape[0] for block in blocks]
    copies = [sum(image.copies for image in block.images) for block in blocks]
    assert np.dot(sizes, copies) == 4**6
    assert max(sizes) < 400 / 4


def test_momentum_blocks_agree_with_those_of_quspin():
    from quspin.basis import spinful_fermion_basis_general
    from quspin.operators import hamiltonian

    model = fermion_model(hubbard(ring(6), U=8, shifted=False))
    hops = [[[sign, i, (i + 1) % 6] for i in range(6)] for sign in (-1.0, 1.0)]
    static = [["+-|", hops[0]], ["-+|", hops[1]], ["|+-", hops[0]], ["|-+", hops[1]]]
    static.append(["n|n", [[8.0, i, i] for i in range(6)]])
    checks = {"check_symm": False, "check_herm": False, "check_pcon": False}
    blocks = [b for b in symmetry_blocks(model, small=0) if b.sector == Sector(7, 4)]
    assert [block.momenta for block in blocks] == [(0,), (1,), (2,), (3,)]
    for block in blocks:
        shift = (np.roll(np.arange(6), -1), block.momenta[0])
        basis = spinful_fermion_basis_general(6, Nf=(4, 3), kblock=shift)
        matrix = block_matrix(model, block).matrix.toarray()
        assert np.isrealobj(matrix)
        expected = hamiltonian(static, [], basis=basis, **checks).eigvalsh()
        assert np.linalg.eigvalsh(matrix) == pytest.approx(expected)


def test_a_dilute_sector_of_a_large_lattice():
    model = fermion_model(hubbard(ring(31), U=4))
    energies = np.linalg.eigvalsh(sector_matrix(model, Sector(1, 0)).toarray())
    band = np.sort(-2 * np.cos(2 * np.pi * np.arange(31) / 31))
    assert energies == pytest.approx(band + 31 - 2)
