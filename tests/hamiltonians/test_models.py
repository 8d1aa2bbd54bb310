from collections import Counter

import numpy as np
import openfermion as of
import pytest
from operators import fock_matrix, random_operator

from hamiltonians import (
    InputError,
    chain,
    fermion_model,
    find_symmetries,
    from_bonds,
    honeycomb,
    hubbard,
    ladder,
    ring,
    square,
    triangular,
)


def same(first, second):
    return of.normal_ordered(first - second).induced_norm() < 1e-12


def band(lattice, **parameters):
    hopping = np.zeros((lattice.sites, lattice.sites), complex)
    for term, value in hubbard(lattice, **parameters).terms.items():
        if term[0][0] % 2 == 0:
            hopping[term[0][0] // 2, term[1][0] // 2] = value
    return np.linalg.eigvalsh(hopping)


def momenta(nx, ny):
    return (2 * np.pi * np.indices((nx, ny)).reshape(2, -1).T / (nx, ny)).T


@pytest.mark.parametrize("shape", [(4, 1), (1, 3), (2, 1), (2, 2), (3, 2), (3, 4)])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shifted", [True, False])
def test_square_lattices_are_those_of_openfermion(shape, periodic, shifted):
    theirs = of.fermi_hubbard(*shape, 0.7, 3.0, periodic=periodic, particle_hole_symmetry=shifted)
    assert same(hubbard(square(*shape, periodic=periodic), t=0.7, U=3, shifted=shifted), theirs)


def test_bands_match_their_closed_forms():
    k = 2 * np.pi * np.arange(7) / 7 - 0.9 / 7
    expected = -2 * np.cos(k) - 0.6 * np.cos(2 * k)
    assert band(ring(7), t2=0.3, flux=0.9) == pytest.approx(np.sort(expected))
    assert band(chain(5)) == pytest.approx(-2 * np.cos(np.pi * np.arange(1, 6) / 6))

    x, y = momenta(5, 6)
    expected = -2 * (np.cos(x) + np.cos(y)) - 1.2 * np.cos(x) * np.cos(y)
    assert band(square(5, 6), t2=0.3) == pytest.approx(np.sort(expected))
    nearest = -2 * (np.cos(x) + np.cos(y) + np.cos(x - y))
    following = -2 * (np.cos(x + y) + np.cos(2 * x - y) + np.cos(x - 2 * y))
    assert band(triangular(5, 6), t2=0.3) == pytest.approx(np.sort(nearest + 0.3 * following))
    split = abs(1 + np.exp(1j * x) + np.exp(1j * y))
    expected = np.r_[0.3 * nearest - split, 0.3 * nearest + split]
    assert band(honeycomb(5, 6), t2=0.3) == pytest.approx(np.sort(expected))

    x, y = momenta(5, 2)
    expected = -2 * np.cos(x) - np.cos(y) - 0.6 * np.cos(x) * np.cos(y)
    assert band(ladder(5), t2=0.3) == pytest.approx(np.sort(expected))


@pytest.mark.parametrize(("lattice", "count"), [(triangular(3, 3), 6), (honeycomb(3, 2), 3)])
def test_coordination(lattice, count):
    ends = Counter(site for bond in lattice.bonds for site in bond[:2])
    assert set(ends.values()) == {count}


def test_repeated_bonds_add_up_and_interact_once():
    twice = hubbard(from_bonds(2, [[0, 1, 0.25], [1, 0, 0.5]]), U=1, V=2)
    assert same(twice, hubbard(chain(2), t=0.75, U=1, V=2))


def test_interaction_and_site_energies_are_as_documented():
    n = [of.number_operator(4, 2 * i) + of.number_operator(4, 2 * i + 1) for i in range(2)]
    one = of.FermionOperator(())
    expected = 2 * (n[0] - one) * (n[1] - one) + 0.3 * n[0] - 0.1 * n[1]
    assert same(hubbard(chain(2), t=0, V=2, onsite=[0.3, -0.1]), expected)
    assert same(hubbard(chain(2), t=0, V=2, shifted=False), 2 * n[0] * n[1])


def test_a_model_keeps_its_size_and_its_smallest_couplings():
    assert fermion_model(hubbard(ring(3), t=0)).sites == 3
    assert fermion_model(hubbard(from_bonds(4, [[0, 1]]))).sites == 4
    weak = fermion_model(hubbard(ring(3), t=1e-12, U=1))
    assert weak.terms[(0, 1), (2, 0)] == -1e-12


@pytest.mark.parametrize("seed", range(3))
def test_checking_an_operator_does_not_change_it(seed):
    operator = random_operator(seed, 6)
    difference = fock_matrix(fermion_model(operator).operator, 6) - fock_matrix(operator, 6)
    assert abs(difference).max() < 1e-13


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: fermion_model(of.FermionOperator("0^ 2")),
            r"\[0\^ 2\] needs its adjoint \[2\^ 0\]",
        ),
        (lambda: fermion_model(of.FermionOperator("1j [0^ 0]")), "real coefficient"),
        (lambda: fermion_model(of.FermionOperator("[0^ 1^] + [1 0]")), r"\[1 0\] changes"),
        (lambda: fermion_model(of.FermionOperator("4^ 4"), sites=2), r"\[4\^ 4\] needs 3"),
        (lambda: fermion_model(of.FermionOperator("0^ 0", np.nan)), "finite"),
        (lambda: fermion_model(of.QubitOperator("Z0")), "not QubitOperator"),
        (lambda: ring(0), "from 1 up"),
        (lambda: from_bonds(2, [[0, 2]]), "0 to 1"),
        (lambda: from_bonds(2, [[1, 1]]), "onsite"),
        (lambda: hubbard(ring(3), onsite=[1, 2]), "2 entries"),
        (lambda: hubbard(ring(3), U=np.inf), "`U`"),
        (lambda: hubbard(from_bonds(2, [[0, 1]]), flux=1), "complex amplitudes"),
    ],
)
def test_bad_models_are_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


def symmetries(operator):
    return find_symmetries(fermion_model(operator))


def hermitian(text, weight=0.1):
    term = of.FermionOperator(text, weight)
    return term + of.hermitian_conjugated(term)


def test_the_symmetries_of_the_plain_model_are_all_found():
    found = symmetries(of.fermi_hubbard(4, 6, 1.0, 4.0))
    assert found.real and found.spin_z and found.spin_flip and found.spin_rotation
    assert [shift.order for shift in found.translations] == [4, 6]
    assert found.particle_hole == pytest.approx((-4, 4 * 24))
    assert symmetries(hubbard(ring(6), U=4, V=1, flux=0.3)).particle_hole == pytest.approx((0, 0))


def test_a_symmetry_that_one_term_breaks_is_dropped():
    plain = hubbard(ring(6), U=4)
    assert symmetries(hubbard(ring(6), U=4, t2=0.1)).particle_hole is None
    assert symmetries(hubbard(ring(5), U=4)).particle_hole is None
    assert not symmetries(hubbard(ring(6), flux=0.1)).real
    assert not symmetries(plain + hermitian("0^ 1")).spin_z
    assert not symmetries(plain + hermitian("0^ 0")).spin_flip
    assert not symmetries(plain + hermitian("0^ 0 2^ 2") + hermitian("1^ 1 3^ 3")).spin_rotation
    assert not symmetries(plain + hermitian("0^ 0 2^ 2 4^ 4")).translations
    assert not symmetries(hubbard(ring(6), U=4, onsite=[1e-10, 0, 0, 0, 0, 0])).translations
    (shift,) = symmetries(hubbard(ring(6), onsite=[1, 0] * 3)).translations
    assert (shift.order, shift.stride) == (3, 2)
