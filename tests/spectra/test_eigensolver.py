import numpy as np
import pytest
from scipy import sparse

from cehmb.spectra import lowest_states
from cehmb.spectra.eigensolver import states_below
from cehmb.spectra.kernels import add_multiple, column_dots, recur_pairs
from cehmb.spectra.panels import PanelMatrix
from cehmb.spectra.quadrature import PROBES, probe
from hamiltonians import InputError, fermion_model, hubbard, ring
from hamiltonians.sectors import Sector, sector_matrix


def random_hermitian(size, dtype, seed=0):
    matrix = sparse.random_array((size, size), density=5 / size, dtype=dtype, rng=seed)
    return sparse.csr_array(matrix + matrix.conj().T + 7 * sparse.eye_array(size))


@pytest.mark.parametrize("dtype", [float, complex])
def test_panel_products_match_scipy(dtype):
    matrix = random_hermitian(300, dtype)
    panels = PanelMatrix(matrix)
    vectors = panels.random(21, np.random.default_rng(0))
    expected = matrix @ vectors - panels.centre * vectors
    np.testing.assert_allclose(panels.apply(vectors), expected, atol=1e-13)


@pytest.mark.parametrize("size", [100, 101])
def test_tiled_products_match_scipy(size):
    matrix = sparse.kron(random_hermitian(51, float), [[1, 2], [2, -3]], "csr")[:size, :size]
    panels = PanelMatrix(sparse.csr_array(matrix))
    vectors = panels.random(9, np.random.default_rng(0))
    assert panels._kernel is recur_pairs
    expected = matrix @ vectors - panels.centre * vectors
    np.testing.assert_allclose(panels.apply(vectors), expected, atol=1e-12)


@pytest.mark.parametrize(("precision", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_filter_is_the_chebyshev_polynomial(dtype, precision, error):
    matrix = random_hermitian(120, dtype)
    panels = PanelMatrix(matrix)
    vectors = panels.random(5, np.random.default_rng(1))
    energies, states = np.linalg.eigh(matrix.toarray())
    window = energies[0], energies[9], energies[-1]
    polynomial = np.polynomial.Chebyshev.basis(11, domain=window[1:])
    expected = states * (polynomial(energies) / polynomial(window[0])) @ states.conj().T @ vectors
    panels.filter(vectors, 11, window, precision)
    np.testing.assert_allclose(vectors, expected, atol=error)


@pytest.mark.parametrize(("dtype", "width"), [(np.float32, 16), (np.float64, 8)])
def test_vector_kernels_match_numpy(dtype, width):
    x, y = np.random.default_rng(2).random((2, 333, width)).astype(dtype)
    assert column_dots(x, y) == pytest.approx((x * y).sum(axis=0, dtype=float), rel=1e-6)
    expected = y + x[0] * x
    add_multiple(x[0].copy(), x, y)
    np.testing.assert_allclose(y, expected, rtol=1e-6)


def test_a_zero_level_is_found():
    states = lowest_states(sparse.diags_array(np.arange(2000.0)), 3)
    assert states.energies == pytest.approx([0, 1, 2], abs=1e-9)


@pytest.mark.parametrize("copies", [2, 16, 40])
def test_a_degenerate_level_is_found_as_often_as_it_occurs(copies):
    levels = np.r_[-1.0, np.zeros(copies), np.linspace(0.3, 9, 1500)]
    matrix = sparse.diags_array(np.random.default_rng(0).permutation(levels))
    assert lowest_states(matrix, copies + 2).energies == pytest.approx(levels[: copies + 2])
    assert len(states_below(matrix, 0.1).energies) == copies + 1


def test_a_multiple_of_the_identity():
    assert lowest_states(3 * sparse.eye_array(900), 4).energies == pytest.approx([3] * 4)


@pytest.mark.parametrize(
    "parameters", [{"U": 8}, {"U": 0}, {"U": 4, "t": 0}, {"U": 4, "flux": np.pi}]
)
def test_hubbard_levels_match_dense_diagonalisation(parameters):
    matrix = sector_matrix(fermion_model(hubbard(ring(7), **parameters)), Sector(5, 3))
    states = lowest_states(matrix, 20)
    vectors = states.vectors
    assert states.energies == pytest.approx(np.linalg.eigvalsh(matrix.toarray())[:20], abs=1e-11)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(20), atol=1e-11)
    residuals = np.linalg.norm(matrix @ vectors - vectors * states.energies, axis=0)
    assert residuals == pytest.approx(states.residuals, abs=1e-12)
    assert residuals.max() < 1e-8


def test_an_impossible_count_is_refused():
    with pytest.raises(InputError, match="dimension, 5"):
        lowest_states(sparse.eye_array(5), 6)


@pytest.mark.parametrize("dtype", [float, complex])
def test_probes_estimate_the_trace_over_a_complement(dtype):
    matrix, beta = random_hermitian(500, dtype), 1.5
    energies, states = np.linalg.eigh(matrix.toarray())
    doublons, rng = np.arange(500.0) % 3, np.random.default_rng(3)
    samples = []
    for _ in range(10):
        rule = probe(PanelMatrix(matrix), rng, beta=beta, doublons=doublons, outside=states[:, :9])
        boltzmann = np.exp(-beta * rule.energies)
        sums = [np.bincount(rule.probes, boltzmann * w) for w in (rule.weights, rule.doublons)]
        samples.append(np.transpose(sums))
        assert rule.ceiling >= energies[-1]
    samples, weights = np.concatenate(samples), np.exp(-beta * energies[9:])
    expected = [weights.sum(), doublons @ abs(states[:, 9:]) ** 2 @ weights]
    errors = samples.std(axis=0) / np.sqrt(10 * PROBES)
    assert (abs(samples.mean(axis=0) - expected) < 4 * errors).all()
    assert (errors < 0.02 * np.array(expected)).all()
