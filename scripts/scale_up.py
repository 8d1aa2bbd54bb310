"""The paper's closing experiment: what each method needs and gives as size and density grow.

    python scripts/scale_up.py [--most-sites N] [--methods NAME ...] [--keep DIR] [--out DIR]

All of it takes about 50 CPU-minutes, and `--most-sites 10` about three. Each case is a study with a
folder of its own, so a second run only adds what is missing. Copy the script, and change the
cases below. The tables and the figure go to the folder `--out`. With `--keep`, cases that are not
run are carried over from the tables in that folder.
"""

import argparse
import csv
import json
from bisect import bisect_left
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scale_up_figure import scale_up_figure

from cehmb import Point, ReducedModel, levels, thermal, truncate
from cehmb.report.formats import write_csv
from cehmb.report.style import save
from cehmb.runtime.usage import cpu_seconds, peak_bytes
from cehmb.study import Outcome, load_result, make_study, run_study

U, ERROR = 4.0, 1e-3
BETAS = {
    "projected": [8.0],
    "harvest": [8.0, 64.0],
    "dmrg": [8.0, 64.0],
    "dqmc": [8.0],
    "active": [16.0],
}
MU = {"ring": np.linspace(0, 2, 9), "square": np.linspace(0, 1.25, 6)}
OPTIONS: dict[str, dict[str, Any]] = {
    "projected": {"tolerance": ERROR / 5},
    "harvest": {"sweeps": 100},
    "dmrg": {"chi": 400},
    "dqmc": {"pooled": True, "trotterised": True, "chains": 4, "warmup": 64, "sweeps": 400},
    "active": {"chains": 16, "sweeps": 64, "rank": 500, "tolerance": 0.02},
}
SIZES = {
    ("ring", "projected"): [6, 8, 10, 12, 14],
    ("ring", "harvest"): [6, 10, 14, 22, 30],
    ("ring", "dmrg"): [6, 10, 14, 22, 30],
    ("ring", "dqmc"): [6, 10, 14, 22, 30],
    ("ring", "active"): [6, 10, 14, 22],
    ("square", "harvest"): [4, 6, 8],
    ("square", "dqmc"): [4, 6, 8],
    ("square", "active"): [4],
}

TABLES = ("cost", "density", "charges", "shells")

Row = dict[str, Any]


class Case(NamedTuple):
    lattice: str
    method: str
    size: int

    @property
    def sites(self) -> int:
        return self.size if self.lattice == "ring" else self.size**2

    @property
    def labels(self) -> Row:
        return {"lattice": self.lattice, "sites": self.sites, "method": self.method}


def solve(case: Case, folder: Path) -> None:
    """Run one study, and note what it cost. This must be all that the process does."""
    study = {
        "seed": 1,
        "model": {"lattice": case.lattice, "size": case.size, "U": U},
        "thermal": {"beta": BETAS[case.method], "mu": MU[case.lattice]},
        case.method: OPTIONS[case.method],
    }
    run_study(make_study(study), folder)
    cost = {"cpu_seconds": cpu_seconds(), "gigabytes": peak_bytes() / 1e9}
    (folder / "cost.json").write_text(json.dumps(cost), encoding="utf-8")


def smallest_space(model: ReducedModel, point: Point) -> Row:
    """The fewest states that hold the density, and the missing weight per site, within ERROR."""

    def kept(rank: int) -> ReducedModel:
        return truncate(model, budget=rank, beta=point.beta, mu=point.mu)

    def suffices(rank: int) -> bool:
        (found,) = thermal(kept(rank), point.beta, point.mu)
        return max(found.density_error or 0, (found.missing_weight or 0) / model.sites) <= ERROR

    rank = 1 + bisect_left(range(1, model.rank), True, key=suffices)
    return {"rank_needed": rank, "sectors_needed": len(kept(rank).blocks)}


def density_rows(case: Case, outcome: Outcome) -> Iterator[Row]:
    names = "beta", "mu", "density", "density_error", "resolved", "missing_weight", "sign"
    for point in outcome.points:
        row = {name: getattr(point, name) for name in (*names, "sign_error")}
        if case.method == "projected" and point.resolved and outcome.reduced:
            row |= smallest_space(outcome.reduced, point)
        yield row


def charge_rows(case: Case, outcome: Outcome) -> Iterator[Row]:
    """The lowest level with each number of added particles, and the harvest's view of it."""
    channels = outcome.tables["sectors"] if case.method == "harvest" else []
    sectors = {row["charge"]: row for row in channels}
    for level in levels(outcome.reduced, 1) if outcome.reduced and outcome.reduced.rank else []:
        if 0 < (charge := (level.particles or 0) - case.sites) <= 4:
            names = "excitation", "excitation_error", "resolved"
            row = {"charge": charge} | {name: getattr(level, name) for name in names}
            if charge in sectors:
                row |= {name: sectors[charge][name] for name in ("signal_to_noise", "condition")}
            yield row


def shell_rows(case: Case, outcome: Outcome) -> Iterator[Row]:
    """The shell of each sector that the active-space harvest sampled, and its lowest level."""
    for row in outcome.tables["sectors"] if case.method == "active" else []:
        parts = [row[f"{part}_error"] for part in ("statistical", "projection", "rank")]
        names = "particles", "orbitals", "determinants", "rank", "energy"
        yield {name: row[name] for name in names} | {"energy_error": float(np.linalg.norm(parts))}


def measured(case: Case, out: Path) -> dict[str, list[Row]]:
    """The rows that one case adds to each table. It is run first, unless that was done before."""
    folder = out / f"{case.lattice}-{case.size}-{case.method}"
    if not (folder / "cost.json").exists():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            process.submit(solve, case, folder).result()
    result = load_result(folder, extras=False)
    outcome = result.run(case.method).outcome
    cost = json.loads((folder / "cost.json").read_text(encoding="utf-8"))
    print(f"{folder.name}: {cost['cpu_seconds']:.0f} s, {cost['gigabytes']:.1f} GB", flush=True)
    if outcome.reduced and outcome.reduced.rank:
        cost |= {"rank": outcome.reduced.rank, "condition": outcome.reduced.condition}
    found = {
        "cost": [{"release": result.versions["release"].split()[1]} | cost],
        "density": list(density_rows(case, outcome)),
        "charges": list(charge_rows(case, outcome)),
        "shells": list(shell_rows(case, outcome)),
    }
    return {name: [rounded(case.labels | row) for row in rows] for name, rows in found.items()}


def carried_over(case: Case, folder: Path) -> dict[str, list[Row]]:
    """The rows of one case in the tables of an earlier run."""

    def value(name: str, cell: str) -> Any:
        return cell if name in ("lattice", "method", "release") else json.loads(cell or "null")

    found = {}
    for name in TABLES:
        lines = (folder / f"{name}.csv").read_text(encoding="utf-8").splitlines()
        rows = ({k: value(k, x) for k, x in row.items()} for row in csv.DictReader(lines))
        found[name] = [row for row in rows if case.labels.items() <= row.items()]
    return found


def rounded(row: Row) -> Row:
    return {key: float(f"{x:.7g}") if isinstance(x, float) else x for key, x in row.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--most-sites", type=int, default=64)
    parser.add_argument("--methods", nargs="+", choices=list(OPTIONS), default=list(OPTIONS))
    parser.add_argument("--keep", type=Path, metavar="DIR")
    parser.add_argument("--out", type=Path, default=Path("results/scale_up"))
    arguments = parser.parse_args()
    cases = [Case(*kind, size) for kind, sizes in SIZES.items() for size in sizes]
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    for case in sorted(cases, key=lambda case: case.sites):
        if case.sites <= arguments.most_sites and case.method in arguments.methods:
            found = measured(case, arguments.out)
        else:
            found = carried_over(case, arguments.keep) if arguments.keep else {}
        for name, rows in found.items():
            tables[name] += rows
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        write_csv(rows, arguments.out / f"{name}.csv")
    save(scale_up_figure(tables), arguments.out / "scale_up.png")
    print(f"The tables and the figure are in {arguments.out}")


if __name__ == "__main__":
    main()
