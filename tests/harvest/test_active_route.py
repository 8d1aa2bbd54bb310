"""The active-space harvest from end to end, against exact diagonalisation."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from commands import command_json, refusal
from openfermion import FermionOperator

from cehmb import InputError, exact, expectations, levels, thermal
from cehmb.harvest.active import harvest, sampling
from cehmb.harvest.active.sector import Budget, Sector
from cehmb.study import load_result
from hamiltonians import chain, from_bonds, hubbard, ring, square, triangular

FRUSTRATED = hubbard(triangular(3, 2), U=4, onsite=[0.1, 0, 0, 0, 0, 0])
RING = hubbard(ring(6), U=3)
OBSERVABLES = ["spin", "hopping", "pairing", {"three": "[0^ 0 3^ 3 4^ 4]"}]
COLD = {"beta": 20, "mu": np.linspace(-2.1, -0.4, 12)}


@pytest.fixture(scope="module")
def ring_models():
    found = harvest(RING, **COLD, observables=OBSERVABLES, width=0, sweeps=128, tolerance=0.05)
    return found, exact(RING, observables=OBSERVABLES)


def pulls(ours, true, name):
    rows = [(a, b) for a, b in zip(ours, true, strict=True) if a.resolved]
    errors = [getattr(a, f"{name}_error") + 1e-9 for a, _ in rows]
    return np.array([getattr(a, name) - getattr(b, name) for a, b in rows]) / errors


def test_a_cold_curve_meets_the_exact_one_and_chooses_its_sectors(ring_models):
    found, true = ring_models
    ours, points = thermal(found.reduced, **COLD), thermal(true, **COLD)
    assert np.ptp([point.density for point in ours if point.resolved]) > 0.3
    for name in ("density", "energy", "double_occupancy", "spin_susceptibility"):
        assert len(distances := pulls(ours, points, name)) >= 9 and abs(distances).max() < 4
    assert {4, 5, 6} <= {sector.particles for sector in found.sectors} < set(range(1, 10))


def test_levels_carry_their_spin_and_momentum(ring_models):
    ours, true = (
        levels(model, 1, particles=[4, 5, 6]) for model in (ring_models[0].reduced, ring_models[1])
    )
    assert len(distances := pulls(ours, true, "energy")) == 3 and abs(distances).max() < 4
    assert [level.spin for level in ours] == [level.spin for level in true] == [1, 0.5, 0]
    for level, other in zip(ours, true, strict=True):
        assert np.cos(level.momentum) == pytest.approx(np.cos(other.momentum))
        assert level.energy_error < 0.03


def test_any_observable_meets_the_exact_one(ring_models):
    found, true = ring_models
    ours, rows = (expectations(model, 20, particles=[5, 6]) for model in (found.reduced, true))
    assert len(distances := pulls(ours, rows, "value")) == len(rows)
    assert abs(distances).max() < 4 and np.median([row.value_error for row in ours]) < 0.01


def test_warm_points_and_other_sectors_are_unresolved_with_their_remedy(ring_models):
    reduced = ring_models[0].reduced
    (warm,), (far,) = thermal(reduced, 1.5, particles=6), thermal(reduced, 20, mu=3)
    assert not warm.resolved and "outside the shell" in warm.reason
    assert not far.resolved and "not sampled" in far.reason


def test_a_frustrated_lattice_without_symmetry_and_a_field():
    for hamiltonian in (FRUSTRATED, hubbard(chain(5), U=[3, 2, 4, 1, 3], field=0.2)):
        found = harvest(hamiltonian, particles=5, sweeps=64, chains=16)
        ours, true = (levels(m, 1, particles=5) for m in (found.reduced, exact(hamiltonian)))
        assert found.sectors and abs(pulls(ours, true, "energy")[0]) < 4


def test_loose_atoms_hide_no_state_and_levels_within_noise_share_no_spin():
    """A particle on a loose atom pays U/2, which the Hartree levels do not show."""
    hamiltonian = hubbard(from_bonds(6, [(0, 1), (1, 2), (2, 3)]), U=1.1)
    found = harvest(hamiltonian, particles=[6, 7], sweeps=16, chains=16).reduced
    (ours,), (true,) = (thermal(m, 60, particles=7) for m in (found, exact(hamiltonian)))
    assert abs(ours.entropy - true.entropy) < 4 * ours.entropy_error + 1e-9
    assert levels(found, 1, particles=6)[0].spin is None  # A singlet and a triplet coincide.


def test_a_cold_step_within_five_errors_is_felt(ring_models):
    reduced = ring_models[0].reduced
    five, six = levels(reduced, 1, particles=[5, 6])
    mu = six.energy - five.energy + 4 * max(five.energy_error, six.energy_error)
    (point,) = thermal(reduced, 1e5, mu)
    assert point.density == pytest.approx(1) and point.density_error > 0.99 / 6 / 5


def test_a_sector_that_was_not_sampled_is_felt_within_the_noise_of_its_rival():
    """Attraction binds a pair, so the density steps from no particle to two."""
    hamiltonian = hubbard(ring(4), U=-3)
    found = harvest(hamiltonian, particles=[2, 3, 4], width=0, sweeps=16, chains=16).reduced
    (pair,), (empty,) = levels(found, 1, particles=2), levels(exact(hamiltonian), 1, particles=0)
    (point,) = thermal(found, 1e4, (pair.energy + 2 * pair.energy_error - empty.energy) / 2)
    assert not point.resolved and point.missing_weight > 0.5


def test_too_small_a_rank_shows_in_the_error_and_the_verdict():
    found = harvest(hubbard(square(4, 4), U=4), particles=12, rank=4, sweeps=32, chains=16)
    assert found.sectors[0].rank < found.sectors[0].determinants
    (point,) = thermal(found.reduced, 16, particles=12)
    assert not point.resolved and "rank" in point.reason


def test_free_particles_and_a_whole_shell_are_exact():
    free = harvest(hubbard(square(6, 6), U=0), particles=24, sweeps=8, chains=8)
    (level,) = levels(free.reduced, 1)
    assert level.energy == pytest.approx(-54, abs=1e-4) and level.energy_error < 1e-3
    (point,) = thermal(
        harvest(hubbard(ring(6), U=0), particles=6, sweeps=8).reduced, 99, particles=6
    )
    assert abs(point.double_occupancy - 0.25) < point.double_occupancy_error < 1e-4
    strong = hubbard(ring(4), U=100)
    found = harvest(strong, particles=4)
    assert not found.sectors
    assert levels(found.reduced)[0].energy == pytest.approx(
        levels(exact(strong), particles=4)[0].energy
    )


def test_the_numbers_depend_on_the_seed_and_not_on_the_executor():
    def energy(**keywords):
        return harvest(RING, particles=5, width=0, sweeps=8, chains=8, **keywords).sectors[0].energy

    with ThreadPoolExecutor(2) as executor:
        assert energy(seed=1) == energy(seed=1, executor=executor) != energy(seed=2)


@pytest.mark.parametrize(
    ("hamiltonian", "keywords", "message"),
    [
        (hubbard(ring(4), U=4, V=1), {"particles": 4}, "interaction between sites"),
        (RING + FermionOperator("[0^ 1] + [1^ 0]"), {"particles": 4}, "spin flip"),
        (hubbard(square(8, 8), U=4), {"particles": 64}, "determinants"),
        (hubbard(square(6, 6), U=20), {"particles": 26}, "Fermi shell"),
        (RING, {}, "which sectors"),
        (RING, {"beta": 8}, "give one of"),
        (RING, {"particles": 13}, "at most 12"),
        (RING, {"beta": 8, "mu": 0, "sectors": [13]}, "at most 12"),
        (RING, {"particles": 4, "sweeps": 1}, "sweeps"),
    ],
)
def test_what_it_cannot_take_is_refused(hamiltonian, keywords, message):
    with pytest.raises(InputError, match=message):
        harvest(hamiltonian, **keywords)


STUDY = """
[model]
lattice = "ring"
size = 6
U = 3.0
[thermal]
beta = 20
particles = 5
[active]
width = 0
chains = 8
sweeps = 64
"""


def test_a_study_extends_its_chains_and_can_be_shown(tmp_path, monkeypatch):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text(STUDY, encoding="utf-8")
    command_json("run", study, "--out", out, "--workers", 1)
    assert {"active_convergence.png", "active_sectors.csv"} <= {path.name for path in out.iterdir()}

    starts, walkers = [], sampling.Walkers
    monkeypatch.setattr(sampling, "Walkers", lambda *a: starts.append(a[-1]) or walkers(*a))
    study.write_text(STUDY.replace("64", "256"), encoding="utf-8")
    command_json("run", study, "--out", out, "--workers", 1)
    rows = load_result(out).run("active").outcome.tables["projections"]
    assert max(row["sweeps"] for row in rows) == 256
    assert sum(isinstance(start, int) for start in starts) == len(rows) - 3 < len(starts)
    (point,) = command_json("show", out, "--beta", 30)["points"]
    assert point["resolved"] and point["particles"] == 5

    study.write_text(STUDY.replace("U = 3.0", "U = 3.0\nV = 1"), encoding="utf-8")
    assert "on-site U" in refusal("run", study, "--out", tmp_path / "other")


@pytest.mark.parametrize(("seen", "sweeps"), [(True, 128), (False, 16)])
def test_a_longer_projection_gets_its_sweeps_only_if_a_probe_sees_it(monkeypatch, seen, sweeps):
    monkeypatch.setattr(Sector, "budget", lambda *_: Budget(statistical=0.0, projection=1.0))
    monkeypatch.setattr(Sector, "main_rung", lambda *_: 2)
    monkeypatch.setattr(Sector, "is_seen", lambda *_: seen)
    found = harvest(RING, particles=6, width=0, chains=8, sweeps=256)
    assert [row.sweeps for row in found.projections] == [64, 128, 256, sweeps]
