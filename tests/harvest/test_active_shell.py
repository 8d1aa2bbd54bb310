"""The determinants of a shell, its choice, and its trial vectors."""

from itertools import combinations

import numpy as np
import pytest
from active_sectors import flux_ring, ritz_pairs, spaces
from operators import dense_spectrum

from cehmb.harvest.active.fock import (
    determinants,
    insertion_source,
    insertion_table,
    minors,
    stable_minors,
)
from cehmb.harvest.active.plain import Dressed
from cehmb.harvest.active.schedule import schedule
from cehmb.harvest.active.shell import choose_shell
from cehmb.harvest.active.slow import unprojected
from hamiltonians import chain, hubbard, ring, square, triangular
from hamiltonians.onsite import onsite_model


def plain_minors(matrix, order):
    rows, columns = (
        sorted(combinations(range(n), order), key=lambda s: s[::-1]) for n in matrix.shape
    )
    return np.array([[np.linalg.det(matrix[np.ix_(r, c)]) for c in columns] for r in rows])


@pytest.mark.parametrize("shape", [(5, 5), (6, 3)])
def test_minors_are_the_determinants_of_submatrices(shape):
    matrices = np.random.default_rng(0).normal(size=(2, *shape, 2)) @ [1, 1j]
    for order, found in enumerate(minors(matrices, 3)):
        np.testing.assert_allclose(found[1], plain_minors(matrices[1], order), atol=1e-12)


def test_minors_survive_a_nearly_singular_core():
    rng = np.random.default_rng(1)
    overlap = rng.normal(size=(6, 6)) + 1e6 * np.outer(*rng.normal(size=(2, 6)))
    expected = plain_minors(overlap, 4)
    errors = [abs(f(overlap[None], 4)[-1][0] - expected).max() for f in (stable_minors, minors)]
    assert errors[0] < 1e-8 * abs(expected).max() < errors[1]


@pytest.mark.parametrize("particles", [0, 1, 2, 4])
def test_insertions_are_the_derivatives_of_the_minors(particles):
    overlap = np.random.default_rng(2).normal(size=(4, 4))
    found = insertion_source(minors(overlap[None], particles))[0, insertion_table(4, particles)]
    own = plain_minors(overlap, particles)
    moved = [plain_minors(overlap + unit.reshape(4, 4), particles) - own for unit in np.eye(16)]
    np.testing.assert_allclose(found, np.reshape([own, *moved], (17, -1)), atol=1e-12)
    assert len(determinants(4, particles).members) == len(own)


@pytest.mark.parametrize(
    ("side", "particles", "core", "active"),
    [(4, 10, 5, 0), (4, 13, 5, 6), (6, 24, 9, 4), (6, 36, 13, 10), (8, 56, 25, 14)],
)
def test_the_shell_is_the_fermi_level_of_the_square_lattice(side, particles, core, active):
    shell = choose_shell(onsite_model(hubbard(square(side, side), U=4)), particles)
    assert (shell.core, shell.active) == ((core, core), (active, active))


def test_a_split_level_stays_in_one_shell_and_warmth_widens_it():
    split = onsite_model(hubbard(square(4, 4), U=4, t2=-0.02))
    assert choose_shell(split, 14).active == (6, 6) != choose_shell(split, 14, width=0).active
    model = onsite_model(hubbard(ring(10), U=2))
    assert choose_shell(model, 8, beta=8).active > choose_shell(model, 8).active


@pytest.mark.parametrize(
    ("hamiltonian", "sites", "particles"),
    [
        (hubbard(ring(4), U=4), 4, 4),
        (hubbard(triangular(2, 2), U=-3), 4, 3),
        (flux_ring(4), 4, 5),
        (hubbard(chain(4), U=[4, 1, 0, 6], field=0.4, onsite=[0.3, 0, -1, 0]), 4, 3),
    ],
)
def test_a_shell_of_all_the_orbitals_has_the_whole_spectrum(hamiltonian, sites, particles):
    *_, found = spaces(hamiltonian, particles, width=100)
    levels = [np.repeat(c.energies, c.copies) for space in found for c in space.channels]
    energies, numbers, _ = dense_spectrum(hamiltonian, sites)
    expected = np.sort(energies[numbers == particles])
    np.testing.assert_allclose(np.sort(np.concatenate(levels)), expected, atol=1e-9)


def test_a_free_particle_in_a_flux_has_the_momentum_of_its_orbital():
    *_, (space,) = spaces(flux_ring(5, phase=0.3, U=0), 1, width=100)
    for channel in space.channels:  # H = −e^{iφ} T − h.c., and T = e^{−iq}.
        assert channel.energies[0] == pytest.approx(-2 * np.cos(channel.momentum[0] + 0.3))


def test_the_shell_hamiltonian_misses_the_spacings_only_at_third_order():
    def miss(U):
        request, shell, (space,) = spaces(hubbard(square(3, 3), U=U), 6, width=0)
        dressed = Dressed(request.onsite, shell, space, schedule(request.scales, 1.5))
        true = np.concatenate([values for values, _ in ritz_pairs(dressed)])
        return np.ptp(np.concatenate([channel.energies for channel in space.channels]) - true)

    assert miss(0.5) / miss(0.25) == pytest.approx(8, rel=0.2)


def test_a_limited_rank_keeps_the_lowest_levels_and_counts_the_rest():
    _, shell, (part,) = spaces(hubbard(square(4, 4), U=4), 14, rank=60)
    kept = np.concatenate([channel.energies for channel in part.channels])
    assert 60 <= part.rank < 100 and kept.max() < part.dropped[0].min()
    held = sum(channel.copies * len(channel.energies) for channel in part.channels)
    assert held + part.dropped[1].sum() == shell.states


def test_what_a_projection_leaves_of_a_dimer_is_its_one_pair_excitation():
    """Both electrons go to the antibonding orbital, at the cost 4t and with the element U/2."""
    model = onsite_model(hubbard(chain(2), U=0.3))
    shell = choose_shell(model, 2, width=0.0)
    for tau in (0.2, 1.0):
        assert unprojected(model, shell, tau) == pytest.approx(0.15**2 / 4 * np.exp(-4 * tau), 0.03)
