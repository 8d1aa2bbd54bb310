"""Results that releases have written. They must open in every later one: never renew them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import command_json
from operators import dense_spectrum, dense_thermal

from cehmb import levels, thermal
from cehmb.harvest.hubbard import Correlations, analyse
from cehmb.methods.registry import modules
from cehmb.reduction.sources.tails import SectorTails
from cehmb.study import evaluate, load_result, load_study
from cehmb.study.sameness import check_same_study
from cehmb.study.store import FORMAT_VERSION, save_result
from hamiltonians import chain, hubbard

FOLDER = Path(__file__).parents[1] / "results"
FILES = sorted(FOLDER.glob("format-*/*.h5"))
WITHOUT_A_COLD_CURVE = ("dqmc", "pooled", "canonical", "oscillator")
NOISY = ("harvest", "active")
each_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}/{p.stem}")


def test_the_present_format_has_a_result_of_every_method():
    runs = [
        run for p in FOLDER.glob(f"format-{FORMAT_VERSION}/*.h5") for run in load_result(p).runs
    ]
    wanted = {(kind, method) for kind in ("hubbard", "spin-boson") for method in modules(kind)}
    assert {(run.kind, run.method) for run in runs} == wanted


@each_file
def test_the_rows_come_back_as_stored_and_can_be_drawn(path, tmp_path):
    drawn = path.parent.name == "format-1" or path.stem in ("exact", "pooled")  # it is slow
    printed = command_json("show", path, *["--out", tmp_path] * drawn)
    with h5py.File(path) as file:
        for rows, column in (("points", "density"), ("levels", "energy")):
            groups = [run[rows] for run in file["runs"].values()]
            stored = [value for group in groups if column in group for value in group[column]]
            assert [row[column] for row in printed[rows]] == stored
    assert (printed["points"] or printed["levels"]) and any(tmp_path.glob("*.png")) == drawn


@each_file
def test_its_study_still_counts_as_the_same_one(path, tmp_path):
    (tmp_path / "result.h5").write_bytes(path.read_bytes())
    (tmp_path / "study.toml").write_text(load_result(path).source, encoding="utf-8")
    study = load_study(tmp_path / "study.toml")
    check_same_study(tmp_path, study.settings(), set())
    assert list(study.methods) == [run.method for run in load_result(path).runs]


@pytest.mark.parametrize("path", [p for p in FILES if p.stem not in WITHOUT_A_COLD_CURVE])
def test_the_reduced_model_gives_the_right_density_at_a_new_point(path):
    result = evaluate(load_result(path), beta=30, mu=0.9)
    (point,), (sites,) = result.runs[0].outcome.points, result.settings["models"][0]["size"]
    truth = dense_thermal(dense_spectrum(hubbard(chain(sites), U=4), sites), sites, 30, 0.9)
    assert abs(point.density - truth["density"]) < 3 * point.density_error + 1e-14
    assert point.resolved == (path.stem != "active")  # Its step at μ = 1.18(7) is four errors away.


@pytest.mark.parametrize("path", [p for p in FILES if p.stem == "harvest"])
def test_stored_correlation_matrices_can_be_analysed_again(path):
    data = Correlations.restored(load_result(path).runs[0].outcome.extras["correlations"])
    gap = analyse(data).sectors[1]
    assert abs(gap.excitation - (8**0.5 - 1)) < 3 * gap.error < 0.5  # √(U²/4 + 4t²) − t


def stored_runs(path):
    runs = [run.outcome for run in load_result(path).runs]
    return [outcome for outcome in runs if outcome.reduced is not None]


def without_tails(model):
    """The model as its release judged it, which overlooked a cold step within five errors."""
    return replace(model, sources=(*model.sources, SectorTails("", np.zeros(0), np.zeros(0))))


def assert_same_rows(stored, again):
    """Every field that was stored comes out of the stored model again."""
    assert len(stored) == len(again)
    for old, new in zip(stored, again, strict=True):
        for name, value in vars(old).items():
            if isinstance(value, float | Mapping):
                assert getattr(new, name) == pytest.approx(value, rel=1e-6, abs=1e-12), name
            elif value is not None and name != "reason":
                assert getattr(new, name) == value, name


@each_file
def test_its_models_give_their_stored_errors_and_verdicts_again(path, tmp_path):
    save_result(load_result(path), rewritten := tmp_path / "result.h5")
    for outcome in stored_runs(path) + stored_runs(rewritten):
        model = without_tails(outcome.reduced) if path.stem in NOISY else outcome.reduced
        for point in outcome.points:
            given = {point.fixed: getattr(point, point.fixed)}
            assert_same_rows([point], thermal(model, point.beta, **given))
        if outcome.points and outcome.levels:
            numbers = [level.particles for level in outcome.levels]
            assert_same_rows(outcome.levels, levels(outcome.reduced, particles=numbers))
        if outcome.observables:
            result = load_result(path)
            run = replace(result.runs[0], outcome=replace(outcome, reduced=model))
            again = evaluate(replace(result, runs=(run,)))
            assert_same_rows(outcome.observables, again.runs[0].outcome.observables)


@pytest.mark.parametrize("path", [p for p in FILES if p.stem in NOISY])
def test_stored_errors_widen_only_where_averages_are_not_linear_in_the_levels(path):
    (outcome,) = stored_runs(path)
    model, before = outcome.reduced, without_tails(outcome.reduced)
    assert thermal(model, 0.3, [0, 1]) == thermal(before, 0.3, [0, 1])
    stored, (cold,) = outcome.points[1], thermal(model, 40, 1)
    assert cold.density == pytest.approx(stored.density, rel=1e-12)
    assert cold.density_error > 10 * stored.density_error


@pytest.mark.parametrize("name", ["dmrg", "harvest", "multi-mu", "projected"])
def test_what_limited_the_trust_in_a_first_result_still_does(name):
    (outcome,) = stored_runs(FOLDER / "format-1" / f"{name}.h5")
    for given in ({"mu": 2.5}, {"density": 1.1}):
        (point,) = thermal(outcome.reduced, 1, **given)
        assert not point.resolved and point.energy_error > 0.01
