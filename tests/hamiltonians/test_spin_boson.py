import numpy as np
import pytest
from openfermion import BosonOperator, QuadOperator, QubitOperator
from oscillators import COMPLEX_QUARTIC, STIFF, THREE_CHANNELS, X, Z, grid_levels

from hamiltonians import spin_boson_matrices
from hamiltonians.errors import InputError
from hamiltonians.spin_boson import channel_model, spin_boson
from hamiltonians.spin_boson_matrices import eigenstates, hamiltonian_matrix, states_within


@pytest.mark.parametrize("model", [STIFF, COMPLEX_QUARTIC])
def test_levels_agree_with_a_grid(model):
    assert eigenstates(model, 6).energies == pytest.approx(grid_levels(model)[:6], abs=1e-10)


def test_two_modes_agree_with_a_grid():
    model = THREE_CHANNELS.restricted([1, 2])
    assert eigenstates(model, 5).energies == pytest.approx(
        grid_levels(model, 23, 5.2)[:5], abs=1e-6
    )


def test_the_quartic_oscillator_has_its_known_ground_state():
    model = channel_model([(QuadOperator("q0") ** 4, [[1]])])
    assert eigenstates(model, 1).energies[0] == pytest.approx(0.8037706512, abs=1e-10)


def test_the_block_iteration_keeps_degenerate_copies(monkeypatch):
    monkeypatch.setattr(spin_boson_matrices, "DENSE", 50)
    terms = [({tuple(row): 0.6}, Z) for row in np.eye(3, dtype=int).tolist()]
    expected = 1.5 - 3 * 0.6**2 / 2 + np.repeat([0, 1], [2, 6])
    assert eigenstates(channel_model(terms, omega=[1, 1, 1]), 8).energies == pytest.approx(
        expected, abs=1e-10
    )


def test_a_distant_well_is_found():
    model = channel_model([(1, np.diag([0, 70])), ({1: 12}, np.diag([0, 1]))])
    solved = eigenstates(model, 2)
    assert solved.energies == pytest.approx([-1.5, -0.5], abs=1e-9)
    assert solved.contained


def test_elements_are_exact_up_to_the_cutoff():
    small, large = (hamiltonian_matrix(COMPLEX_QUARTIC, states_within(1, n)) for n in (3, 9))
    assert small.toarray() == pytest.approx(large.toarray()[:8, :8])


def test_every_spelling_gives_the_same_polynomial():
    omega = [0.7, 1.9]
    ladders = [
        (BosonOperator(f"{m}") + BosonOperator(f"{m}^")) / np.sqrt(2 * omega[m]) for m in (0, 1)
    ]
    points = np.random.default_rng(0).standard_normal((5, 2))
    u, v = points.T[:, :, None, None]
    expected = (
        (u**4 + v**4 + 0.3 * u**2 * v) * np.eye(4)
        + 0.5 * u * v * np.kron(Z, X)
        + 1e-10 * np.kron(X, X)
    )
    for x, y in (ladders, (QuadOperator("q0"), QuadOperator("q1"))):
        terms = [
            (x**4 + y**4 + 0.3 * x * y * x, QubitOperator("")),
            (x * y, QubitOperator("Z0 X1", 0.5)),
            (1e-10, QubitOperator("X0 X1")),
        ]
        assert channel_model(terms, omega=omega).coupling(points) == pytest.approx(
            expected, abs=1e-13
        )


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ([], {}, "pairs"),
        ([(1, Z)], {"omega": 0}, "positive"),
        ([(1, Z), (1, np.eye(3))], {}, "one size"),
        ([(1, [[np.nan]])], {}, "finite"),
        ([({1: 1}, [[0, 1], [0, 0]])], {}, r"x0\^1 is not Hermitian"),
        ([(QuadOperator("p0 p0"), Z)], {}, "momentum"),
        ([(BosonOperator("0^ 0"), Z)], {}, "momentum"),
        ([(BosonOperator("0"), Z)], {}, "momentum"),
        ([(QuadOperator("q1"), Z)], {}, "omega"),
        ([(QubitOperator("Z0"), Z)], {}, "no polynomial"),
        ([({3: 1e-3}, Z)], {}, "no ground state"),
        ([({2: 0.5}, Z)], {}, "no ground state"),
        ([({(1, 1): 1.2}, Z)], {"omega": [1, 1]}, "no ground state"),
        ([(1, X)], {"number": [0, 1]}, "not conserved"),
        ([(1, X)], {"number": X}, "diagonal"),
    ],
)
def test_bad_models_are_refused(terms, options, message):
    with pytest.raises(InputError, match=message):
        channel_model(terms, **options)


def test_uncoupled_channels_are_displaced_oscillators():
    energies = eigenstates(spin_boson(omega=2, epsilon=0.1, g=9), 4).energies
    assert energies == pytest.approx(np.array([0.9, 1.1, 2.9, 3.1]) - 81 / 8, abs=1e-10)
