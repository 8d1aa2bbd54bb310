"""Pooled runs against exact values, and the honesty of their verdicts."""

import pickle
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from trotterised import Trotterised

from cehmb import thermal
from cehmb.dqmc import cost, objections, pool, sample
from cehmb.dqmc.pooling import allocation, verdict
from cehmb.runtime.tasks import InlineExecutor
from hamiltonians import chain, hubbard, ring

QUICK = {"dtau": 0.25, "trotterised": True, "chains": 4, "warmup": 64, "sweeps": 500}


def pulls(points, exact):
    """Each value's distance from the exact one, in its errors."""
    return np.array(
        [
            (getattr(point, name) - value) / getattr(point, f"{name}_error")
            for point in points
            for name, value in exact.point(**{point.fixed: getattr(point, point.fixed)}).items()
        ]
    )


@pytest.fixture(scope="module")
def reduced():
    return pool(hubbard(ring(4), U=4), beta=2, mu=[0, 2], **QUICK)


@pytest.mark.parametrize(
    ("model", "field"),
    [
        ({"U": 4, "shifted": False}, "auto"),
        ({"U": -4}, "auto"),
        ({"U": 4, "flux": 1.1}, "auto"),
        ({"U": -3}, "spin"),
        ({"U": [4, -3, 2], "field": 0.5}, "auto"),
    ],
    ids=str,
)
def test_every_ensemble_agrees_with_the_exact_trotterised_values(model, field):
    hamiltonian = hubbard(ring(3), **model)
    found = pool(hamiltonian, beta=2, density=[0.7, 1.3], field=field, **QUICK)
    exact = Trotterised(hamiltonian, 2, 8)
    points = thermal(found, 2, np.linspace(exact.mu(0.7), exact.mu(1.3), 4))
    points += thermal(found, 2, density=[0.7, 1.1]) + thermal(found, 2, particles=[2, 3, 4])
    assert all(point.resolved for point in points)
    assert np.median([point.energy_error for point in points]) < 0.03
    assert abs(pulls(points, exact)).max() < 4.5
    weights = np.bincount(exact.particles.astype(int), exact.weights(points[1].mu))
    assert points[1].sector_weights == pytest.approx(dict(enumerate(weights)), abs=0.02)


def test_the_sign_is_that_of_a_separate_run():
    hamiltonian, options = hubbard(ring(3), U=6), QUICK | {"beta": 4, "sweeps": 1000}
    (pooled,) = thermal(pool(hamiltonian, mu=[-2.5, -0.5], **options), 4, -1.45)
    alone = sample(hamiltonian, mu=-1.45, **options)[0].point
    error = np.hypot(pooled.sign_error, alone.sign_error)
    assert pooled.sign == pytest.approx(alone.sign, abs=4 * error) and alone.sign < 1 - 5 * error


def test_free_fermions_at_beta_40_are_exact_in_every_sector():
    hamiltonian = hubbard(ring(4), t2=0.2)
    found = pool(hamiltonian, beta=40, mu=[-3, 3], **QUICK | {"chains": 1, "sweeps": 400})
    points = thermal(found, 40, np.linspace(-3, 3, 61)) + thermal(found, 40, particles=range(9))
    assert all(point.resolved and point.energy_error < 1e-3 for point in points)
    assert abs(pulls(points, Trotterised(hamiltonian, 40, None))).max() < 1


@pytest.mark.parametrize("dtau", [[0.25, 0.125], 0.125])
def test_the_errors_hold_the_untrotterised_values(dtau):
    hamiltonian = hubbard(chain(2), U=6)
    options = QUICK | {"dtau": dtau, "trotterised": False, "sweeps": 6000}
    points = thermal(pool(hamiltonian, beta=2, mu=[1, 3], **options), 2, [1, 2, 3])
    assert all(point.resolved for point in points)
    assert abs(pulls(points, Trotterised(hamiltonian, 2, None))).max() < 4
    fine, exact = (Trotterised(hamiltonian, 2, n).point(mu=1) for n in (16, None))
    bias = fine["double_occupancy"] - exact["double_occupancy"]
    assert points[0].double_occupancy_error < 2 * bias  # So it is not inflated to hold them.


def test_a_point_beyond_the_range_or_at_another_beta_is_unresolved(reduced):
    assert [p.reason for p in thermal(reduced, 2, [-0.1, 0, 2, 2.1])] == [
        verdict.BEYOND,
        "",
        "",
        verdict.BEYOND,
    ]
    assert thermal(reduced, 2, density=1.7)[0].reason == verdict.BEYOND
    (colder,) = thermal(reduced, 3, 1)
    assert colder.density is None and "β = 2 alone" in colder.reason


def test_a_sector_that_was_hardly_met_is_unresolved(reduced):
    far, near = thermal(reduced, 2, particles=[0, 5])
    assert near.resolved and not far.resolved


def test_between_training_values_that_do_not_overlap_points_are_unresolved():
    found = pool(hubbard(ring(6), U=-4), beta=3, mu=0, training_mu=[-2.5, 2.5], **QUICK)
    end, middle = thermal(found, 3, [-2.5, 0])
    assert end.resolved and not middle.resolved and "`training_mu`" in middle.reason


def test_chains_frozen_in_their_sectors_leave_no_wrong_point_resolved():
    hamiltonian, options = hubbard(ring(4), U=4), QUICK | {"sweeps": 200}
    points = thermal(
        pool(hamiltonian, beta=40, mu=[1, 1.6], **options), 40, np.linspace(1, 1.6, 13)
    )
    resolved = [point for point in points if point.resolved]
    assert len(resolved) < len(points)
    assert (abs(pulls(resolved, Trotterised(hamiltonian, 40, 160))) < 4).all()


def test_a_dead_sign_is_unresolved():
    options = QUICK | {"sweeps": 200, "field": "charge", "training_mu": [1, 1.2]}
    (result,) = sample(hubbard(ring(4), U=8), beta=8, mu=1.1, **options)
    assert result.point.reason == objections.SIGN_PROBLEM


def test_each_beta_is_a_run_of_its_own(reduced):
    both = sample(hubbard(ring(4), U=4), beta=[1, 2], mu=[0, 2], pooled=True, **QUICK)
    assert [result.point for result in both[2:]] == thermal(reduced, 2, [0, 2])
    assert both[0].point.resolved and both[0].point.beta == 1


class Recording(InlineExecutor):
    def __init__(self):
        self.tasks, self.sizes = set(), []

    def submit(self, function, /, *arguments):
        future = super().submit(function, *arguments)
        state, length = arguments[1:]
        mixture = state.mixture.guesses.tobytes() if hasattr(state, "mixture") else None
        self.tasks.add((state.chain.stream, state.chain.done, length, mixture))
        self.sizes.append(len(pickle.dumps(future.result()[1])))
        return future


def test_a_longer_run_with_more_chains_repeats_the_tasks_of_a_shorter_one(monkeypatch):
    monkeypatch.setattr(cost, "LONGEST_SEGMENT", 64)
    short, long, common = Recording(), Recording(), QUICK | {"beta": 1, "density": 1}
    pool(hubbard(chain(2), U=4), **common | {"sweeps": 128}, executor=short)
    pool(hubbard(chain(2), U=4), **common | {"sweeps": 200, "chains": 5}, executor=long)
    assert short.tasks < long.tasks


@pytest.mark.parametrize("seed", range(5))
def test_the_rounds_give_the_least_time_for_an_error_that_the_first_ones_allow(seed):
    variances = np.random.default_rng(seed).exponential(size=6) ** 2
    every = np.array(list(product(range(1, allocation.MOST_ROUNDS + 1), repeat=6)))
    costs = every.sum(axis=1) * (variances / every).sum(axis=1)
    found = allocation.rounds(variances)
    assert found.sum() * (variances / found).sum() < 1.05 * costs.min()


def test_equal_ensembles_and_noiseless_ones_get_no_further_rounds():
    assert allocation.rounds(np.array([1, 1.4, 0.7, 1])).tolist() == [1] * 4
    assert allocation.rounds(np.array([1e-30, 1e-26, 0])).tolist() == [1] * 3


def test_the_parts_of_the_ensembles_add_up_to_the_variance_of_the_curve(monkeypatch):
    seen = []
    monkeypatch.setattr(allocation, "rounds", lambda parts: seen.append(parts) or 1)
    model = pool(hubbard(ring(4), U=4), beta=2, mu=[0, 3], **QUICK)
    errors = np.array([p.density_error for p in thermal(model, 2, np.linspace(0, 3, 31))])
    assert len(seen[0]) > 2 and seen[0].sum() == pytest.approx(np.mean((4 * errors) ** 2), rel=0.3)


@pytest.mark.parametrize(("slowest", "rounds"), [(9, 1), (12, 2), (25, 3), (40, 1)])
def test_an_ensemble_that_is_too_short_goes_on_if_that_can_mend_it(slowest, rounds):
    assert allocation.rounds_to_know_errors(SimpleNamespace(slowest=slowest, samples=600)) == rounds


def test_the_further_sweeps_of_an_ensemble_continue_its_chains_and_count(monkeypatch):
    def run(sweeps, rounds):
        monkeypatch.setattr(allocation, "rounds", lambda parts: np.array(rounds))
        monkeypatch.setattr(allocation, "rounds_to_know_errors", lambda ensemble: 1)
        options = QUICK | {"sweeps": sweeps, "training_mu": [0, 1]}
        return thermal(pool(hubbard(ring(4), U=4), beta=1, mu=0, **options), 1, [0.1, 1])

    monkeypatch.setattr(cost, "LONGEST_SEGMENT", 256)
    assert [p.density for p in run(256, [3, 3])] == [p.density for p in run(768, [1, 1])]
    uneven, exact = run(512, [1, 3]), Trotterised(hubbard(ring(4), U=4), 1, 4)
    assert abs(pulls(uneven, exact)).max() < 4
    assert uneven[1].density != run(512, [1, 1])[1].density


@pytest.mark.parametrize("chains", [1, 3])
def test_ensembles_of_unequal_length_share_their_few_replicas(monkeypatch, chains):
    monkeypatch.setattr(allocation, "rounds", lambda parts: np.array([1, 3]))
    options = QUICK | {"chains": chains, "training_mu": [0, 1]}
    points = thermal(pool(hubbard(ring(4), U=4), beta=1, mu=0, **options), 1, [0.2, 0.8])
    assert abs(pulls(points, Trotterised(hubbard(ring(4), U=4), 1, 4))).max() < 4


def test_what_a_task_stores_grows_by_a_few_bytes_a_sweep():
    short, long, common = Recording(), Recording(), QUICK | {"beta": 1, "mu": 0, "chains": 1}
    pool(hubbard(ring(4), U=4), **common | {"sweeps": 100}, executor=short)
    pool(hubbard(ring(4), U=4), **common | {"sweeps": 1100}, executor=long)
    assert 0 < long.sizes[-1] - short.sizes[-1] < 5 * 1000


@pytest.mark.parametrize("given", [{"density": 1}, {"particles": 2}], ids=str)
def test_half_filling_in_a_cold_gap_is_sampled_without_its_edges(given):
    hamiltonian = hubbard(chain(2), U=4)
    found = pool(hamiltonian, beta=12, **given, **QUICK)
    (point,), exact = thermal(found, 12, **given), Trotterised(hamiltonian, 12, 48).point(mu=0)
    assert point.resolved and point.energy == pytest.approx(
        exact["energy"], abs=4 * point.energy_error
    )
    assert thermal(found, 12, 0.5)[0].reason == verdict.BEYOND


@pytest.mark.parametrize("particles", [0, 3, 4])
def test_a_lone_sector_is_found_at_any_filling(particles):
    hamiltonian = hubbard(chain(2), U=4, shifted=False)
    (result,) = sample(hamiltonian, beta=3, particles=particles, **QUICK)
    assert result.point.resolved
    assert abs(pulls([result.point], Trotterised(hamiltonian, 3, 12))).max() < 4
