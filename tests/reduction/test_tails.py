"""Cold averages of noisy levels, whose crossings lie beyond the reach of the resamples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard

from cehmb import expectations, levels, thermal
from cehmb.reduction import Block, ReducedModel, Variant
from cehmb.reduction.sources.tails import SectorTails

BINS = 16
SIGNS = np.resize([1.0, -1.0], (BINS, 1))


def noisy(particles, energies, errors, **more):
    """A block whose jackknife gives exactly these errors, all from the same samples."""
    energies = np.array(energies, float)
    replicas = energies + SIGNS * np.array(errors) / np.sqrt(BINS - 1)
    return Block(energies, particles, energy_resamples=replicas, **more)


def step(error, common=0.0, sources=()):
    """One site that fills at μ = 1."""
    blocks = noisy(0, [0], [common]), noisy(1, [1], [common + error])
    return ReducedModel(1, blocks, sources=sources, tolerance=0.01)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_step_within_five_errors_is_felt_and_one_beyond_is_not(side):
    near, far = thermal(step(0.01), 1e4, [1 + side * 0.04, 1 + side * 0.06])
    assert near.density_error == pytest.approx(1 / 5) and not near.resolved
    assert "statistical" in near.reason
    assert far.density_error < 1e-12 and far.resolved


def test_noise_that_the_sectors_share_moves_no_step():
    (point,) = thermal(step(0.001, common=0.1), 1e4, 1.04)
    assert point.resolved and point.density_error < 1e-12


def test_a_systematic_error_counts_towards_the_five():
    shifted = Variant.shifted(1, step(0).blocks, [0.0, 0.01], "longer", reach=2)
    (point,) = thermal(step(1e-6, sources=(shifted,)), 1e4, 1.04)
    assert point.density_error == pytest.approx(1 / 5)


def test_an_error_with_a_known_limit_is_not_carried_beyond_it():
    class Limited(Variant):
        def on_levels(self, spectrum, terms):
            return replace(super().on_levels(spectrum, terms), most=3)

    shifted = Limited.shifted(1, step(0).blocks, [0.0, 0.01], "longer", reach=2)
    inside, beyond = thermal(step(1e-6, sources=(shifted,)), 1e4, [0.975, 0.965])
    assert inside.density_error == pytest.approx(1 / 5) and beyond.density_error < 1e-12


def test_what_is_linear_in_the_levels_keeps_its_error():
    (filled,) = thermal(step(0.01), 1e4, 2)
    (canonical,) = thermal(step(0.01), 1e4, particles=1)
    (half,) = thermal(step(0.01), 1e4, density=0.5)
    errors = [filled.energy_error, canonical.energy_error, half.mu_error]
    assert errors == pytest.approx([0.01] * 3)


def test_a_crossing_within_a_sector_is_felt_by_its_observables():
    block = noisy(1, [0, 0.04], [0, 0.01], operators={"mark": np.array([0.0, 1.0])})
    (row,) = expectations(ReducedModel(1, (block,)), 1e4, particles=1)
    assert row.value == pytest.approx(0) and row.value_error == pytest.approx(1 / 5)


@pytest.mark.parametrize("alike", [1, 10])
def test_a_level_of_another_spin_is_felt_behind_those_that_are_like_the_lowest(alike):
    spins = np.array([1.0] * (1 + alike) + [0.0])
    labels = {"spin_z": 0 * spins, "spin_z_squared": spins * (spins + 1) / 3}
    errors = [0] + [0.001] * alike + [0.01]
    block = noisy(2, np.linspace(0, 0.04, len(spins)), errors, spin=spins, operators=labels)
    (point,) = thermal(ReducedModel(2, (block,)), 1e4, particles=2)
    assert point.spin_susceptibility_error >= point.spin_susceptibility / 5 * (1 - 1e-9) > 0


def test_a_rival_sector_whose_mean_matches_by_chance_is_felt_by_its_lowest_level():
    held = noisy(0, [0], [0], operators={"mark": np.array([0.5])})
    rival = noisy(1, [1, 1 + 1e-7], [0.01, 0.01], operators={"mark": np.array([0.0, 1.0])})
    (row,) = expectations(ReducedModel(1, (held, rival)), 1e4, 0.96)
    assert row.value == pytest.approx(0.5) and row.value_error == pytest.approx(0.5 / 5)


def test_the_peak_of_a_response_is_felt_although_both_sides_of_it_are_flat():
    (canonical,) = thermal(ReducedModel(1, (noisy(1, [0, 0.03], [0, 0.01]),)), 1e4, particles=1)
    assert canonical.specific_heat < 1e-100
    assert 1 <= 5 * canonical.specific_heat_error / 0.439 <= 2.5  # That is Schottky's peak.
    (point,) = thermal(step(0.01), 1e4, 0.97)
    assert 1 <= 5 * point.compressibility_error / (1e4 / 4) <= 2.5 + 1e-9


def test_the_peak_on_the_far_side_of_a_crossing_is_felt_where_it_is_the_higher():
    model = ReducedModel(1, (noisy(1, [0, 0.03], [0, 0.01], copies=np.array([20, 1])),))
    (point,) = thermal(model, 1e4, particles=1)
    x = np.linspace(0, 10, 1001)
    schottky = (x**2 * 20 * np.exp(-x) / (1 + 20 * np.exp(-x)) ** 2).max()
    assert 1 <= 5 * point.specific_heat_error / schottky <= 2.5


@pytest.mark.parametrize(("gap", "felt"), [(0.09, True), (0.11, False)])
def test_at_a_given_density_a_charge_gap_closes_with_the_error_of_all_three_levels(gap, felt):
    blocks = noisy(0, [0], [0]), noisy(1, [0], [0.01]), noisy(2, [gap], [0])
    (point,) = thermal(ReducedModel(1, blocks), 1e4, density=1)
    assert point.specific_heat < 1e-100 and (point.specific_heat_error > 0.1) == felt
    assert point.energy_error == pytest.approx(0.01)


def test_at_a_given_density_both_of_the_mixed_sectors_may_change_their_lowest_level():
    for n in 0, 1:
        crossing = noisy(n, [0, 0.04], [0, 0.01], operators={"mark": np.array([0.0, 1.0])})
        other = noisy(1 - n, [0], [0], operators={"mark": np.zeros(1)})
        (row,) = expectations(ReducedModel(1, (crossing, other)), 1e4, density=0.25)
        assert row.value_error == pytest.approx([0.75, 0.25][n] / 5)


def test_a_small_weight_has_the_error_of_an_exponential_although_it_is_warm():
    (point,) = thermal(step(0.01), 60, 0.8)
    assert point.density_error / point.density == pytest.approx(np.expm1(3) / 5, rel=1e-3)


def spectra_apart(rng, distance):
    """Random levels, and a measurement whose misses add in quadrature to `distance` errors."""
    sectors, count = rng.integers(3, 6), rng.integers(1, 4)
    energies = np.cumsum(np.cumsum(rng.normal(0.05, 0.08, sectors)))[:, None]
    energies = energies + np.cumsum(rng.exponential(0.08, (sectors, count)) * np.arange(count), 1)
    errors = 10 ** rng.uniform(-2.3, -1.5, (sectors, 1)) * (1 + np.arange(count))
    misses = rng.normal(size=energies.shape)
    measured = energies + errors * misses * distance / np.linalg.norm(misses)
    noise = hadamard(BINS)[1 : 1 + energies.size].reshape(sectors, count, BINS) / np.sqrt(BINS - 1)
    true, seen = [], []
    for n, copies in enumerate(rng.choice([1, 2, 4], energies.shape)):
        order, replicas = measured[n].argsort(), measured[n] + noise[n].T * errors[n]
        true.append(Block(energies[n], n, copies=copies))
        seen.append(
            Block(measured[n, order], n, copies=copies[order], energy_resamples=replicas[:, order])
        )
    return ReducedModel(2, tuple(true)), ReducedModel(2, tuple(seen), level_tolerance=0.1)


@pytest.mark.parametrize("seed", range(30))
def test_levels_within_their_errors_give_averages_within_theirs(seed):
    rng = np.random.default_rng(seed)
    true, seen = spectra_apart(rng, 3.5)
    beta = 10 ** rng.uniform(1.3, 3)
    for given in {"density": [0.5, rng.uniform(0.1, 0.9)]}, {"mu": 0.1}, {"particles": 1}:
        for point, truth in zip(*(thermal(m, beta, **given) for m in (seen, true)), strict=True):
            for name in "density", "energy", "entropy", "specific_heat":
                miss = abs(getattr(point, name) - getattr(truth, name))
                assert miss <= 5 * getattr(point, f"{name}_error") + 1e-9, (given, name)


@pytest.mark.parametrize(("gap", "degeneracy"), [(0.04, None), (0.06, 1)])
def test_a_degeneracy_is_stated_only_five_errors_from_the_next_level(gap, degeneracy):
    model = ReducedModel(1, (noisy(1, [0, gap], [0, 0.01]),))
    lowest = levels(model)[0]
    assert lowest.resolved and lowest.degeneracy == degeneracy


@pytest.mark.parametrize(("last", "spin"), [(0.03, None), (0.08, 0.5)])
def test_a_spin_is_stated_only_if_all_the_levels_within_noise_share_it(last, spin):
    spins = np.array([0.5, 0.5, 0.5, 1.5])
    block = noisy(1, [0, 0.01, 0.02, last], [0, 0.01, 0.01, 0.01], spin=spins)
    (lowest,) = levels(ReducedModel(3, (block,)), 1)
    assert lowest.resolved and lowest.degeneracy is None and lowest.spin == spin


def test_stored_errors_of_sectors_still_add_in_quadrature():
    stated = SectorTails("more", np.array([1]), np.array([0.01]))
    near, filled = thermal(step(0.01, sources=(stated,)), 1e4, [0.96, 2])
    assert near.density_error == pytest.approx(1 / 5)
    assert filled.energy_error == pytest.approx(0.01 * 2**0.5)
