"""The extrapolation in the projection time, on made-up ladders whose limit is known."""

import numpy as np
import pytest

from cehmb.harvest.active.crowding import FURTHEST, narrowed
from cehmb.harvest.active.ladder import Sizes, extrapolate
from cehmb.harvest.active.rungs import Reading
from cehmb.statistics import jackknife_error

TIMES, CHAINS = (0.25, 0.5, 1.0, 2.0), 32
SIZES = Sizes(hop=1.0, coupling=1.0, mean_field=2.0, operators=np.zeros(0))


def measured(values, noise, rng):
    """A reading with this noise on each level, half of whose variance is common to all."""
    shape = (CHAINS, len(values))
    bins = (rng.normal(size=shape) + rng.normal(size=(CHAINS, 1))) * noise * np.sqrt(CHAINS / 2)
    rows = values + np.vstack([bins.mean(axis=0), (bins.sum(axis=0) - bins) / (CHAINS - 1)])
    return Reading(rows[..., None], np.ones((len(values), 1), bool))


def limit(truth, excess, power, noises, rng):
    pairs = zip(TIMES, noises, strict=False)
    readings = [measured(truth + excess / (4 * tau) ** power, noise, rng) for tau, noise in pairs]
    found = extrapolate(TIMES[: len(noises)], readings, 1.4 * truth, SIZES)
    parts = jackknife_error(found.rows[1:]), found.projection, found.pooling
    return found.rows[0, :, 0], np.linalg.norm(parts, axis=0)[:, 0]


@pytest.mark.parametrize("count", [1, 30])
def test_the_errors_cover_ladders_that_converge_at_any_rate(count):
    rng, pulls = np.random.default_rng(0), []
    for _ in range(150):
        truth = np.sort(rng.uniform(0, 1, count))
        excess = rng.uniform(0.01, 0.1) * rng.uniform(0.5, 1.5, count)
        noise = 10 ** rng.uniform(-3, -2) * (1 + 5 * truth)
        noises = [noise * growth for growth in (1, 1, 1.5, 5)[: rng.integers(3, 5)]]
        values, errors = limit(truth, excess, rng.uniform(1, 4), noises, rng)
        pulls.append((values - truth) / errors)
    assert 0.55 < np.mean(abs(np.array(pulls)) < 1) < 0.9 and np.abs(pulls).max() < 5


def test_a_rung_lost_in_noise_neither_moves_nor_widens_a_level():
    truth = np.linspace(0, 0.5, 8)
    short, long = (
        limit(truth, 0.05, 2, noises, np.random.default_rng(1))
        for noises in ([0.002] * 3, [0.002, 0.002, 0.002, 3.0])
    )
    assert (abs(long[0] - short[0]) < 0.3 * short[1]).all() and (long[1] < 1.5 * short[1]).all()


def test_a_noisy_high_level_cannot_sink_below_the_lowest():
    truth, noise = np.linspace(0, 1, 40), np.append(np.full(10, 0.005), np.full(30, 1.0))
    values, _ = limit(truth, 0.05, 2, [noise] * 3, np.random.default_rng(2))
    assert values.argmin() == 0 and abs(values - truth).max() < 0.3


def crowd(count, scatter, noise, rng, below=0.0):
    """True levels that scatter about a model's, and their limit before and after it is narrowed."""
    model = 0.14 * np.sqrt(np.sort(rng.random(count)))
    truth = 0.8 * model + scatter * rng.normal(size=count) - below * (np.arange(count) == 0)
    readings = [measured(truth + 0.3 / 4**k, noise, rng) for k in range(3)]
    found = extrapolate(TIMES[:3], readings, model, SIZES)
    return truth, found, narrowed(found, model, 1.0)


@pytest.mark.parametrize("scatter", [0.005, 0.03])
def test_the_least_of_a_crowd_of_noisy_levels_is_not_too_low(scatter):
    rng = np.random.default_rng(3)
    runs = [crowd(300, scatter, 0.04, rng) for _ in range(20)]
    before, after = np.mean(
        [[own.rows[0].min() - truth.min() for own in limits] for truth, *limits in runs], axis=0
    )
    assert before < -0.02 and abs(after) < abs(before) / 2


def test_narrowing_keeps_the_errors_and_a_level_that_stands_apart():
    _, before, after = crowd(300, 0.0, 0.02, np.random.default_rng(4), below=0.3)
    errors = jackknife_error(before.rows[1:])
    np.testing.assert_allclose(jackknife_error(after.rows[1:]), errors)
    assert after.rows[0].argmin() == 0
    assert 0 < after.rows[0, 0, 0] - before.rows[0, 0, 0] < FURTHEST * errors[0, 0]


def test_a_few_levels_or_precise_ones_are_left_alone():
    rng = np.random.default_rng(5)
    for count, noise in ((8, 0.04), (300, 1e-6)):
        _, before, after = crowd(count, 0.01, noise, rng)
        np.testing.assert_allclose(after.rows, before.rows, atol=1e-8, rtol=0)


def test_a_rung_lost_in_noise_does_not_clear_moves_that_shrink_slowly():
    truth = np.linspace(0, 0.5, 8)
    short, long = (
        limit(truth, 0.5, 0.6, noises, np.random.default_rng(1))
        for noises in ([0.002] * 3, [0.002, 0.002, 0.002, 3.0])
    )
    assert (long[1] > 0.9 * short[1]).all() and (abs(long[0] - truth) < 2 * long[1]).all()
