"""Reading made-up samples, whose true levels are known, in nested spaces of trial vectors."""

from types import SimpleNamespace

import numpy as np
import pytest

from cehmb.harvest.active import nesting
from cehmb.harvest.active.rungs import read
from cehmb.harvest.active.sampling import Sums
from cehmb.harvest.active.space import Channel, TrialSpace

MODEL = np.linspace(0, 1, 48)
WEIGHTS = np.exp(-16 * MODEL) / np.exp(-16 * MODEL).sum()
SPACES = list(nesting.subspaces(MODEL, np.full(len(MODEL), 10), 1.0))


def rung(hamiltonian, noise, seed):
    """One channel with an exact overlap, and the identity for its one operator."""
    rng, size = np.random.default_rng(seed), len(MODEL)
    overlap = np.tile(np.diag(1 - MODEL / 10), (32, 1, 1))
    root = np.sqrt(overlap[0])
    energy = root @ hamiltonian @ root + noise * np.sqrt(32) * rng.normal(size=overlap.shape)
    sums = Sums(
        *(np.stack([overlap, x], axis=1).reshape(32, 2, size**2) for x in (energy, overlap))
    )
    space = TrialSpace((0, 0), (), (), (Channel(0.0, (), 10, MODEL),), (), (), np.ones(1))
    return SimpleNamespace(ensemble=SimpleNamespace(space=space, offset=0, operators=1), sums=sums)


def test_the_spaces_halve_the_rank():
    assert [space.rank for space in SPACES] == [240, 120, 60, 30]
    assert [int(space.inside.sum()) for space in SPACES] == [24, 12, 6, 3]


def test_a_smaller_space_takes_most_of_the_lift_out_of_noisy_levels():
    samples = [rung(np.diag(MODEL), 0.04, seed) for seed in range(12)]
    readings = [(read(own), nesting.least_lifted(own, SPACES, WEIGHTS)) for own in samples]
    whole, nested = np.mean([[(x.rows[0, :, 0] - MODEL) @ WEIGHTS for x in r] for r in readings], 0)
    assert whole > 0.05 and abs(nested) < whole / 2
    assert readings[0][1].rows[0, :, 1] == pytest.approx(1)


def test_the_whole_space_stays_where_its_further_vectors_lower_the_levels():
    hamiltonian = np.diag(MODEL) - 0.003 * (1 - np.eye(len(MODEL)))
    found = nesting.least_lifted(rung(hamiltonian, 1e-5, 0), SPACES, WEIGHTS)
    assert found.rows[0, 0, 0] == pytest.approx(np.linalg.eigvalsh(hamiltonian)[0], abs=5e-5)
    assert np.linalg.eigvalsh(hamiltonian[:24, :24])[0] > found.rows[0, 0, 0] + 2e-4
