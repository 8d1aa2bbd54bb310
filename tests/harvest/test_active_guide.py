"""The guide of the chains, and the choice of the directions that a level is read in."""

import numpy as np
import pytest
from active_sectors import flux_ring, spaces

from cehmb.gevp import Pencil, solve_pencil
from cehmb.harvest.active.amplitudes import Amplitudes
from cehmb.harvest.active.fock import minors
from cehmb.harvest.active.guide import FLOOR
from cehmb.harvest.active.ladder import in_place
from cehmb.harvest.active.rungs import Reading, _centre, _nested_solutions
from hamiltonians import honeycomb, hubbard, square


def test_the_guide_of_the_half_filled_square_peaks_at_its_two_neel_states():
    """The singlet joins two spins 3/2, one on each sublattice, so each has a quarter of it."""
    _, _, (space,) = spaces(hubbard(square(4, 4), U=4), 16)
    odd = np.add.outer(range(4), range(4)).ravel() % 2
    shares = odd @ abs(space.orbitals[0]) ** 2
    assert np.sort(shares) == pytest.approx([0, 0, 0, 1, 1, 1], abs=1e-9)
    weights = np.sort((space.guide - FLOOR).ravel() ** 2)[::-1]
    assert weights[:2].sum() / weights.sum() == pytest.approx(0.6, abs=0.15)
    assert weights[2] < weights[1] / 3 and space.guide.min() >= FLOOR


SHELLS = {
    "flux": (flux_ring(6), 5, 1.5, 2000),
    "square": (hubbard(square(4, 4), U=4), 13, 0, 30),
    "two bands": (hubbard(honeycomb(3, 1), U=2), 6, 3.2, 100),
    "no translations": (hubbard(square(2, 3, periodic=False), U=2), 5, 2.1, 50),
}


def shell_space(name):
    hamiltonian, particles, width, rank = SHELLS[name]
    return spaces(hamiltonian, particles, width=width, rank=rank)[2][0]


def whole_amplitudes(space, up, down):
    return space.amplitudes(np.einsum("cra,crb->cab", up, down).reshape(len(up), -1))


@pytest.mark.parametrize("terms", [1, 2])
@pytest.mark.parametrize("name", SHELLS)
def test_amplitudes_of_products_and_their_adjoint_are_those_of_whole_states(name, terms):
    space, rng = shell_space(name), np.random.default_rng(0)
    up, down = (rng.normal(size=(3, terms, n, 2)) @ [1, 1j] for n in space.guide.shape)
    whole = whole_amplitudes(space, up, down)
    np.testing.assert_allclose(Amplitudes(space, real=False)((up, down))[0], whole, atol=1e-5)
    np.testing.assert_allclose(space.amplitudes(space.states(whole)), whole, atol=1e-5)


@pytest.mark.parametrize("name", [name for name in SHELLS if name != "flux"])
def test_a_real_state_is_read_from_half_of_the_momenta(name):
    space, rng = shell_space(name), np.random.default_rng(1)
    turns = [minors(r[None], n)[-1][0] for r, n in zip(space.rotations, space.filling, strict=True)]
    up, down = (rng.normal(size=(3, 2, len(turn))) @ turn.conj() for turn in turns)
    fast = Amplitudes(space, real=True)
    np.testing.assert_allclose(fast((up, down))[0], whole_amplitudes(space, up, down), atol=1e-5)
    assert (len(fast.spans) < len(space.parts)) == (name != "no translations")


def pencil(levels, norms, noises, seed):
    """Two directions with an exact overlap, and noise in H that is largest in the second."""
    scale = np.sqrt(np.outer(norms, norms) * np.outer(noises, noises) * 32)
    noise = np.random.default_rng(seed).normal(size=(32, 2, 2)) * scale
    return Pencil.from_bins(np.tile(np.diag(norms), (32, 1, 1)), np.diag(levels) * norms + noise)


def lowest(data):
    found = [own for _, own in _nested_solutions(data, np.array([0.0, 2.0]))]
    assert sorted(place for own in found for place in own.places) == [0, 1]
    return found[0].held_out[0, 0]


def test_a_noisy_high_direction_does_not_spoil_the_lowest_level():
    draws = [pencil([0, 2], [1, 0.01], [0.04, 2], seed) for seed in range(60)]
    plain = [solve_pencil(data).held_out[0, 0] for data in draws]
    assert np.sqrt(np.mean(np.square(list(map(lowest, draws))))) < 0.05 < 0.2 < np.std(plain)


def test_a_faint_direction_that_is_clearly_lower_is_still_the_lowest_level():
    assert lowest(pencil([0, -5], [1, 0.01], [0.01, 0.7], 0)) == pytest.approx(-5, abs=2.1)


@pytest.mark.parametrize("spacing", [0.0, 1.0])
def test_the_lowest_level_is_unbiased_whether_or_not_noise_picks_its_vector(spacing):
    """Ten levels whose entries have the noise 0.1; the least eigenvalue of that is about −0.4."""
    noise = np.random.default_rng(0).normal(size=(100, 32, 10, 10)) * 0.1 * np.sqrt(32)
    overlap, levels = np.tile(np.eye(10), (32, 1, 1)), np.diag(spacing * np.arange(10))
    found = [_centre(solve_pencil(Pencil.from_bins(overlap, levels + own)))[0] for own in noise]
    assert abs(np.mean(found)) < 0.05


def test_a_level_that_moves_into_a_faded_one_s_place_is_not_read_as_that_one():
    def reading(values, seen):
        noise = np.append(0, np.random.default_rng(0).normal(size=32) * 0.01 / np.sqrt(32))
        return Reading(np.add.outer(noise, values)[..., None], np.array(seen, bool)[:, None])

    short, long = reading([0, 1, 2, 0.5], [1, 1, 1, 1]), reading([0.2, 2, 0, 0.7], [1, 1, 0, 1])
    found = [own.seen[:, 0].tolist() for own in in_place([short, long], [3, 1])]
    assert found == [[True] * 4, [True, False, False, True]]
