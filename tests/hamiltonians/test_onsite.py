import numpy as np
import pytest
from openfermion import FermionOperator, fermi_hubbard, get_sparse_operator

from hamiltonians import InputError, fermion_model, from_bonds, hubbard, ring
from hamiltonians.onsite import onsite_model


def rebuilt(model):
    operator = FermionOperator("", model.constant)
    for (spin, i, j), value in np.ndenumerate(model.hopping):
        operator += FermionOperator(f"{2 * i + spin}^ {2 * j + spin}", complex(value))
    for i, U in enumerate(model.U):
        up, down = (FermionOperator(f"{p}^ {p}") - 0.5 for p in (2 * i, 2 * i + 1))
        operator += up * down * U
    return operator


def test_the_parts_add_up_to_the_operator():
    rng = np.random.default_rng(0)
    operator = FermionOperator("", 0.7)
    for spin, i, j in np.ndindex(2, 3, 3):
        p, q, value = 2 * i + spin, 2 * j + spin, complex(*rng.normal(size=2))
        operator += FermionOperator(f"{p}^ {q}", value)
        operator += FermionOperator(f"{q}^ {p}", value.conjugate())
    for i, U in enumerate([3.0, -2.0, 0.0]):
        operator += FermionOperator(f"{2 * i}^ {2 * i} {2 * i + 1}^ {2 * i + 1}", U)
    model = onsite_model(operator)
    assert not model.spin_symmetric
    assert pytest.approx([3, -2, 0]) == model.U
    assert abs(get_sparse_operator(rebuilt(model) - operator, 6)).max() < 1e-13


@pytest.mark.parametrize("shifted", [True, False])
def test_the_unshifted_convention_is_an_on_site_energy(shifted):
    model = onsite_model(fermi_hubbard(4, 1, 1.0, 0.3, particle_hole_symmetry=shifted))
    assert model.spin_symmetric and np.isrealobj(model.hopping)
    assert list(np.diag(model.hopping[0])) == [0 if shifted else 0.15] * 4
    assert model.constant == pytest.approx(0 if shifted else -0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[0^ 3] + [3^ 0]", r"\[0\^ 3\] is a spin flip"),
        ("[0^ 0 2^ 2]", r"\[2\^ 0\^ 2 0\] is an interaction between sites"),
        ("[4^ 2^ 0^ 4 2 0]", "is a 3-body term"),
    ],
)
def test_other_terms_are_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        onsite_model(FermionOperator(text))


def test_sublattices_exist_without_odd_loops():
    pieces = from_bonds(6, [(0, 3), (3, 1), (4, 5)])
    assert list(onsite_model(hubbard(pieces, U=1)).sublattices()) == [1, 1, 1, -1, 1, -1]
    assert list(onsite_model(hubbard(ring(4), onsite=1.0)).sublattices()) == [1, -1, 1, -1]
    assert all(onsite_model(hubbard(ring(n))).sublattices() is None for n in (3, 5))


def test_a_spinless_model_is_refused():
    with pytest.raises(InputError, match="spinful"):
        onsite_model(fermion_model(FermionOperator("[0^ 1] + [1^ 0]"), spinful=False))
