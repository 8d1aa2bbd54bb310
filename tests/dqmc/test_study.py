import csv

import pytest
from commands import command_json, refusal
from trotterised import trotterised

from hamiltonians.hubbard import hubbard
from hamiltonians.lattices import ring

STUDY = """
[model]
kind = "hubbard"
lattice = "ring"
size = 4
U = 4.0
{extra}
[thermal]
beta = 1.0
mu = [0.0, 1.0]
[dqmc]
dtau = [0.25, 0.125]
chains = 4
sweeps = {sweeps}
"""


def study(folder, sweeps=500, extra=""):
    path = folder / "study.toml"
    path.write_text(STUDY.format(sweeps=sweeps, extra=extra))
    return path


def test_a_study_gives_points_tables_and_the_sign_figure_and_can_be_extended(tmp_path):
    out = tmp_path / "out"
    command_json("run", study(tmp_path, 300), "--out", out, "--workers", 1)
    extended = command_json("run", study(tmp_path), "--out", out, "--workers", 1)
    direct = command_json("run", study(tmp_path), "--out", tmp_path / "direct", "--workers", 1)
    assert extended == direct
    point = direct["points"][1]
    exact = trotterised(hubbard(ring(4), U=4), 1, 1, None)["density"]
    assert point["density"] == pytest.approx(exact, abs=4 * point["density_error"])
    assert point["resolved"] and point["entropy"] is None
    steps = list(csv.DictReader((out / "dqmc_steps.csv").read_text().splitlines()))
    assert [float(row["dtau"]) for row in steps] == [0.25, 0.125] * 2
    assert float(steps[0]["q_sign"]) == 1 and 0 < float(steps[0]["drift"]) < 1e-6
    assert "staggered" in (out / "dqmc_structure.csv").read_text()
    assert (out / "dqmc_sign.png").stat().st_size > 0


def test_an_interaction_between_sites_is_refused_by_name(tmp_path):
    message = refusal("run", study(tmp_path, extra="V = 1.0"), "--out", tmp_path / "out")
    assert "[2^ 0^ 2 0] is an interaction between sites" in message
