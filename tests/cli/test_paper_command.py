import csv
from dataclasses import replace

import pytest
from commands import command, command_json, refusal

from cehmb.paper import Claim, hubbard, reproduction
from cehmb.paper.table import recomputed


def test_every_number_has_a_verdict_and_only_the_known_ones_disagree(tmp_path):
    printed = command_json("paper", "--out", tmp_path, "--workers", 1)
    assert printed["warnings"] == [] and len(printed["claims"]) > 90
    known = {row["experiment"] for row in printed["claims"] if row["verdict"] != "agrees"}
    assert len(known) == 4 and known <= set(printed["remarks"])
    with (tmp_path / "paper.csv").open(encoding="utf-8") as file:
        values = [float(row["value"]) for row in csv.DictReader(file)]
    assert values == [row["value"] for row in printed["claims"]]
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_a_number_that_differs_is_shown_and_warned_of(tmp_path, monkeypatch):
    first, *others = hubbard.experiments(0)
    wrong = replace(first, claims=(Claim("density", "1.5", 1.25, None, "DIFFERS"),))
    monkeypatch.setattr(reproduction, "TOPICS", ("hubbard",))
    monkeypatch.setattr(hubbard, "experiments", lambda seed: [wrong, *others])
    answer = command("paper", "--out", tmp_path, "--workers", 1)
    assert answer.status == 0 and "density differs from 1.5" in answer.err
    assert "DIFFERS" in answer.out and "1 differ." in answer.out


def test_a_runs_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "result.h5").touch()
    assert "belongs to a run" in refusal("paper", "--out", tmp_path)


@pytest.mark.parametrize(
    ("printed", "value", "error", "text"),
    [
        ("1.0003059", 1.00030591349, None, "1.00030591"),
        ("1.069e-5", 1.068612e-5, None, "1.0686e-05"),
        ("256", 256, None, "256"),
        ("0.020 ± 0.099", 0.99333, 0.00667, "0.9933 ± 0.0067"),
    ],
)
def test_values_are_shown_to_the_digits_that_matter(printed, value, error, text):
    assert recomputed(Claim("", printed, value, error, "agrees")) == text
