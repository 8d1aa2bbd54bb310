"""The quick version of the standing trial, and proof that its judge can convict."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cehmb import exact, levels, thermal
from hamiltonians import chain, fermion_model, hubbard

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    script = importlib.import_module("validate_verdicts")
    from verdicts.cases import draw_case
    from verdicts.entries import ENTRIES, Answer
    from verdicts.judge import judge
    from verdicts.models import SORTS
    from verdicts.oracle import Oracle

DIMER = fermion_model(hubbard(chain(2), U=3, shifted=False))


def test_the_oracle_knows_the_dimer():
    oracle, root = Oracle(DIMER), np.sqrt(3**2 + 16)
    energies, counts = oracle.levels(2)
    assert energies == pytest.approx([(3 - root) / 2, 0, 3, (3 + root) / 2])
    assert counts.tolist() == [1, 3, 1, 1]
    assert oracle.steps() == pytest.approx([-1, 0, 3, 4])
    assert oracle.averages(2.0, oracle.weights(2.0, 1.5))["density"] == pytest.approx(1)


def worst(**rows):
    verdicts = judge(Answer(**rows), replace(draw_case(0), model=DIMER, oracle=Oracle(DIMER)), 1.0)
    return max(distance for verdict in verdicts for distance, _ in verdict.distances)


def test_the_judge_convicts_a_wrong_value_place_or_degeneracy():
    reduced = exact(DIMER)
    (point,) = thermal(reduced, 2, 1)
    first, second, *_ = rows = [row for row in levels(reduced) if row.particles == 2]
    assert worst(points=[point], levels=rows) == 0
    off = replace(point, energy=point.energy + 3e-3, energy_error=1e-3)
    assert worst(points=[off]) == pytest.approx(3)
    assert worst(points=[point, replace(off, resolved=False)]) == 0
    assert worst(points=[replace(point, density=np.nan)]) == np.inf
    assert worst(levels=[replace(first, energy=-1.2, energy_error=0.1)]) == pytest.approx(2)
    assert worst(levels=[second]) == np.inf
    assert worst(levels=[first, replace(second, degeneracy=2)]) == np.inf


def test_a_model_of_each_sort_finds_no_fault():
    seeds = range(len(SORTS))
    records = list(script.trial(seeds, ["adaptive", "dmrg"], None))
    records += script.trial(seeds[:1], ["exact", "lowest", "multi-mu", "dmrg-swept", "dqmc"], None)
    assert [fault for record in records for fault in record.faults] == []
    assert all(record.values[1] for record in records)


def test_a_run_resumes_and_a_fault_sets_the_status(tmp_path, monkeypatch, capsys):
    out = tmp_path / "trial.jsonl"
    arguments = ["--methods", "exact", "--out", str(out), "--count"]
    assert script.main([*arguments, "1"]) == 0
    out.write_text(out.read_text() + '{"seed": 1, "so')
    monkeypatch.setitem(ENTRIES, "exact", replace(ENTRIES["exact"], answer=lambda case: 1 / 0))
    assert script.main([*arguments, "1"]) == 0
    assert script.main([*arguments, "2"]) == 1
    assert "seed 1 (field), exact" in capsys.readouterr().out
    assert len(out.read_text().splitlines()) == 2


def test_another_file_is_refused_and_left_alone(tmp_path, capsys):
    (out := tmp_path / "notes.txt").write_text("no newline")
    with pytest.raises(SystemExit):
        script.main(["--out", str(out)])
    assert "give another --out" in capsys.readouterr().err and out.read_text() == "no newline"


@pytest.mark.parametrize("seed", [800066, 800091, 900197])
def test_states_that_the_active_space_lacks_are_felt_at_a_cold_step(seed):
    """Attractive clusters, whose step leads to the empty sector, or to a state beyond the shell."""
    (record,) = script.trial([seed], ["active"], None)
    assert not record.refusal and record.faults == [] and record.rows["points"][1] == 21


@pytest.mark.parametrize("seed", [1300041, 1300091, 1400105, 1400135])
def test_the_distance_between_two_noisy_levels_has_its_whole_error(seed):
    (record,) = script.trial([seed], ["active"], None)
    assert not record.refusal and record.faults == [] and record.rows["points"][0] >= 1


@pytest.mark.parametrize("seed", [1500062, 1500274, 1600187, 1700175])
def test_the_active_space_misses_no_slow_excitation_and_no_noisy_level(seed):
    (record,) = script.trial([seed], ["active"], None)
    assert not record.refusal and record.faults == [] and record.rows["points"][0] >= 1


@pytest.mark.parametrize("seed", [1900099, 2200212, 2400013])
def test_a_charge_gap_that_may_close_and_a_singlet_among_triplets_are_felt(seed):
    (record,) = script.trial([seed], ["active"], None)
    assert not record.refusal and record.faults == [] and record.rows["points"][0] >= 1


def test_an_exact_floor_is_felt_although_noise_has_lowered_its_rival():
    (record,) = script.trial([2200033], ["harvest"], None)
    assert not record.refusal and record.faults == [] and record.rows["points"][0] >= 1


def test_a_sector_that_an_ensemble_barely_holds_is_not_mistaken_for_another():
    """Free electrons: every ensemble has the same say, even where it has 1e-5 of its weight."""
    (record,) = script.trial([1100047], ["dqmc-pooled"], None)
    assert not record.refusal and record.faults == [] and record.rows["points"][0] >= 3


def test_a_hot_distant_correlation_is_not_extrapolated_from_one_slice():
    (record,) = script.trial([1200092], ["dqmc"], None)
    assert not record.refusal and record.faults == [] and record.rows["observables"][0] >= 6
