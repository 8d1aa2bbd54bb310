"""The long studies of the active-space harvest and its judges. They resume, and keep their times.

    python scripts/active_studies.py [NAME ...] [--out DIR]

scripts/validate_active.py compares them with known values. All settings are the defaults, but for
the sweeps, the tolerance, the width of one shell that would else hold every orbital, and the longer
projection with fewer vectors of "8x8-56".
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

from cehmb.runtime.usage import cpu_seconds
from cehmb.study import Outcome, load_result, make_study, run_study

OUT = Path("results/active")


def _square(side: int, U: float = 4.0, **more: Any) -> dict[str, Any]:
    return {"lattice": "square", "size": side, "U": U, **more}


def _levels(side: int, particles: Any, U: float = 4.0, **active: float) -> dict[str, Any]:
    model = _square(side, U, shifted=False)
    return {"model": model, "thermal": {"particles": particles}, "active": active}


def _curve(beta: Any, start: float, num: int) -> dict[str, Any]:
    return {"beta": beta, "mu": {"start": start, "stop": 0, "num": num}}


_FRUSTRATED = {
    "model": {"lattice": "square", "cell": [[3, 1], [-1, 3]], "U": 4, "t2": -0.25},
    "thermal": _curve(16, -2, 21),
}

STUDIES: dict[str, dict[str, Any]] = {
    "4x4": {
        "model": _square(4),
        "thermal": _curve(16, -1.5, 31),
        "active": {"sweeps": 5632, "tolerance": 0.005},
    },
    "6x6": {
        "model": _square(6),
        "thermal": _curve(16, -1.6, 65),
        "active": {"sweeps": 1024, "tolerance": 0.02},
    },
    "4x4-U8": _levels(4, [12, 14], U=8.0, sweeps=16_384),
    "6x6-24": _levels(6, 24, sweeps=4096),
    "8x8-44": _levels(8, 44, sweeps=1280),
    "10x10-80": _levels(10, 80, sweeps=1792),
    "8x8-56": _levels(8, 56, sweeps=4096, projection=1.4, rank=250),
    "8x8-56-default": _levels(8, 56, sweeps=2560),
    "4x4-dqmc": {
        "model": _square(4),
        "thermal": {"beta": 16, "mu": -1},
        "dqmc": {"trotterised": True, "sweeps": 150_000},
    },
    "6x6-dqmc": {
        "model": _square(6),
        "thermal": {"beta": [8, 10], "mu": [-1.1, -0.9, -0.7, -0.5]},
        "dqmc": {"trotterised": True, "warmup": 50, "sweeps": 4000},
    },
    "6x6-sign-free": {
        "model": _square(6),
        "thermal": {"beta": 16, "mu": 0},
        "dqmc": {"dtau": [0.125, 0.0625], "warmup": 50, "sweeps": 600},
    },
    "t2": _FRUSTRATED | {"active": {"sweeps": 256, "width": 1.0}},
    "t2-projected": _FRUSTRATED | {"projected": {"tolerance": 1e-5}},
}


class Finished(NamedTuple):
    """A study's one run, and the CPU time that it took."""

    outcome: Outcome
    seconds: float


def is_finished(name: str, out: Path) -> bool:
    return all((out / name / file).exists() for file in ("seconds.json", "result.h5"))


def finished(name: str, out: Path = OUT) -> Finished:
    """The study's result, which is computed first if `out` does not hold it."""
    folder = out / name
    clock = folder / "seconds.json"
    if not is_finished(name, out):
        before = json.loads(clock.read_text("utf-8")) if clock.exists() else 0.0
        start = cpu_seconds()
        try:
            run_study(make_study(STUDIES[name]), folder)
        finally:
            if folder.exists():
                clock.write_text(json.dumps(before + cpu_seconds() - start), "utf-8")
    return Finished(load_result(folder).runs[0].outcome, json.loads(clock.read_text("utf-8")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(STUDIES), metavar="NAME")
    parser.add_argument("--out", type=Path, default=OUT)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()}: choose from {', '.join(STUDIES)}")
    for name in arguments.names:
        print(f"{name}: {finished(name, arguments.out).seconds / 60:.1f} CPU-minutes", flush=True)
