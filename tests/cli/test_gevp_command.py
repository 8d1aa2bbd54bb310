import csv
import gzip
import pickle

import h5py
import numpy as np
import pytest
from commands import command, command_json, refusal
from synthetic import random_overlaps, spectral_matrices, with_noise

ENERGIES, NUMBERS = np.array([0.1, 0.6, 2.5]), np.array([0, 1, 1])
WINDOW = ("--a", 0.2, "--n0", 1, "--n", 4)
OVERLAPS = random_overlaps(np.random.default_rng(0), 3, 3)
SAMPLES = with_noise(
    np.random.default_rng(1), spectral_matrices(ENERGIES, OVERLAPS, 8, 0.2), 300, 0.01
)


@pytest.fixture
def saved(tmp_path):
    np.save(tmp_path / "c.npy", SAMPLES)
    return tmp_path / "c.npy"


def numbers(answer):
    return np.array([[row["energy"], row["energy_error"]] for row in answer["levels"]])


def test_levels_with_errors(saved):
    answer = command_json("gevp", saved, *WINDOW)
    energies, errors = numbers(answer).T
    assert np.all(np.abs(energies - ENERGIES) < 4 * errors)
    assert [(row["rank"], row["resolved"]) for row in answer["levels"]] == [(3, True)] * 3
    assert (answer["points"], answer["warnings"]) == ([], [])
    assert "Retained rank 3, condition number" in command("gevp", saved, *WINDOW).out


@pytest.mark.parametrize("a", [1e-12, 1e12])
def test_the_time_step_only_sets_the_unit_of_energy(saved, a):
    scaled = numbers(command_json("gevp", saved, *WINDOW, "--a", a)) * a / 0.2
    assert scaled == pytest.approx(numbers(command_json("gevp", saved, *WINDOW)))


@pytest.mark.parametrize("a", [1e-320, 1e300])
def test_a_time_step_out_of_range_is_refused(saved, a):
    assert "give a time step from 1e-12" in refusal("gevp", saved, *WINDOW, "--a", a)


def test_every_format_gives_the_same_levels(saved, tmp_path):
    import pyerrors

    np.savez(tmp_path / "c.npz", times=np.arange(8), notes=np.array([{}]), c=SAMPLES)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["run/c"], file["run/other"] = SAMPLES + 0j, SAMPLES[:5]
    observe = np.vectorize(
        lambda n, i, j: pyerrors.Obs([SAMPLES[:, n, i, j]], ["run"]), otypes=[object]
    )
    entries = list(observe(*np.indices((8, 3, 3))))
    pyerrors.input.json.dump_to_json(pyerrors.Corr([None, *entries[1:]]), str(tmp_path / "c"))

    expected = numbers(command_json("gevp", saved, *WINDOW))
    for name, *more in [["c.npz"], ["c.h5", "--key", "/run/c"], ["c.json.gz"]]:
        assert numbers(command_json("gevp", tmp_path / name, *WINDOW, *more)) == pytest.approx(
            expected
        )
    assert "run/c, run/other" in refusal("gevp", tmp_path / "c.h5", *WINDOW)
    assert "time 0 is undefined" in refusal("gevp", tmp_path / "c.json.gz", *WINDOW, "--n0", 0)


def test_pyerrors_replicas_are_chains(tmp_path):
    import pyerrors

    chains = [SAMPLES[:120, :, 0, 0], SAMPLES[120:, :, 0, 0]]
    series = [pyerrors.Obs([c[:, n] for c in chains], ["run|r1", "run|r2"]) for n in range(8)]
    pyerrors.input.json.dump_to_json(pyerrors.Corr(series), str(tmp_path / "c"))
    energy = np.log(series[1] / series[4]) / 0.6
    energy.gamma_method()
    ((value, error),) = numbers(command_json("gevp", tmp_path / "c.json.gz", *WINDOW))
    assert value == pytest.approx(energy.value, abs=1e-12)
    assert error == pytest.approx(energy.dvalue, rel=0.02)


def test_densities_and_files(saved, tmp_path):
    np.save(tmp_path / "n.npy", OVERLAPS * NUMBERS @ OVERLAPS.T)
    thermal = ("--number", tmp_path / "n.npy", "--beta", 4, "--mu", "0:1:3", "--sites", 2)
    answer = command_json("gevp", saved, *WINDOW, *thermal, "--out", tmp_path / "out")
    assert [row["particles"] for row in answer["levels"]] == [0, 1, 1]
    for point in answer["points"]:
        weights = np.exp(-4 * (ENERGIES - point["mu"] * NUMBERS))
        exact = weights @ NUMBERS / weights.sum() / 2
        assert abs(point["density"] - exact) < 4 * point["density_error"] < 0.01
        assert point["resolved"]
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"stability.png", "effective_energies.png", "scan.csv", "points.csv"} < written
    with (tmp_path / "out" / "vectors.csv").open() as file:
        for row in csv.DictReader(file):
            exact = abs(OVERLAPS[int(row["state"]), int(row["level"])])
            assert abs(abs(float(row["overlap"])) - exact) < 5 * float(row["overlap_error"]) < 0.05


@pytest.mark.parametrize(
    ("matrices", "count", "warning"),
    [
        (np.zeros((4, 6, 2, 2)), 0, "no level is left"),
        (np.array([[np.diag([0.5**n, 2.0 - n]) for n in range(6)]]), 1, "non-positive"),
    ],
)
def test_what_is_dropped_is_said(tmp_path, matrices, count, warning):
    np.save(tmp_path / "c.npy", matrices)
    answer = command_json("gevp", tmp_path / "c.npy", *WINDOW, "--out", tmp_path / "out")
    assert len(answer["levels"]) == count
    assert warning in " ".join(answer["warnings"])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return (self.path.touch, ())


def test_no_pickle_is_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", c=trap)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        assert "never loaded" in refusal("gevp", tmp_path / name, *WINDOW)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda whole: b"", "empty"),
        (lambda whole: b"1 2 3", "no known format"),
        (lambda whole: whole[:500], "damaged"),
        (lambda whole: whole[:20], "damaged"),
        (lambda whole: b"PK\x03\x04 and no more", "damaged"),
        (lambda whole: gzip.compress(b'{"obsdata": [')[:-4], "damaged"),
        (lambda whole: gzip.compress(b"[1]"), "not as pyerrors writes"),
    ],
)
def test_bad_files_are_named(saved, content, message):
    saved.write_bytes(content(saved.read_bytes()))
    text = refusal("gevp", saved, *WINDOW)
    assert str(saved) in text
    assert message in text


def test_bad_input_is_named(saved, tmp_path):
    assert "no such file" in refusal("gevp", tmp_path / "absent.npy", *WINDOW)
    assert "n = 8 is out of range" in refusal("gevp", saved, *WINDOW, "--n", 8)
    assert "--number" in refusal("gevp", saved, *WINDOW, "--beta", 2)
    assert "threshold" in refusal("gevp", saved, *WINDOW, "--threshold", "nan")
    assert "--out" in refusal("gevp", saved, *WINDOW, "--out", saved)
    np.save(saved, SAMPLES[0])
    assert "shape (8, 3, 3)" in refusal("gevp", saved, *WINDOW)
    np.save(saved, np.where(np.arange(8)[:, None, None] == 5, np.nan, SAMPLES))
    assert "NaN in the correlation matrices at sample 0, time 5" in refusal("gevp", saved, *WINDOW)
