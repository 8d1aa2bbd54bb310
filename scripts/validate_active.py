"""The active-space harvest beside exact, published and sign-free values.

    python scripts/active_studies.py [NAME ...]
    python scripts/validate_active.py [--out DIR]

Prints each comparison whose studies DIR holds, and exits with status 1 if a resolved value is more
than four errors from its reference. The tables of data/active and their figure go to DIR.
"""

import argparse
import csv
import sys
import tomllib
from collections.abc import Iterator, Sequence
from math import hypot
from pathlib import Path
from typing import Any, NamedTuple

from active_studies import OUT, STUDIES, finished, is_finished
from matplotlib.figure import Figure

from cehmb import Level, Point, levels, thermal
from cehmb.report.formats import write_csv
from cehmb.report.style import COLOURS, DENSITY, MARKERS, MU, draw, panels, save
from cehmb.runtime.datafiles import data_folder

REFERENCE = data_folder("reference")


class Comparison(NamedTuple):
    """One value of a study beside its reference."""

    study: str
    quantity: str
    value: float
    error: float
    resolved: bool
    reference: float
    reference_error: float

    @property
    def distance(self) -> float:
        return (self.value - self.reference) / hypot(self.error, self.reference_error)


def compared(study: str, what: str, row: Any, name: str, *reference: float) -> Comparison:
    value, error = getattr(row, name), getattr(row, f"{name}_error")
    return Comparison(study, what, value, error, row.resolved, *reference)


def of_points(study: str, ours: Sequence[Point], theirs: Sequence[Any]) -> Iterator[Comparison]:
    for point, other in zip(ours, theirs, strict=True):
        what = f"density at β = {point.beta:g}, μ = {point.mu:.3g}"
        yield compared(study, what, point, "density", other.density, other.density_error)


def lowest(study: str, particles: int, out: Path) -> Level:
    return levels(model_of(study, out), 1, particles=particles)[0]


def model_of(study: str, out: Path) -> Any:
    return finished(study, out).outcome.reduced


def exact_curve() -> list[Point]:
    with (REFERENCE / "square4x4_density.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["beta"]) == 16]
    return [
        Point(16.0, float(row["mu"]), float(row["density"]), float(row["density_error"]))
        for row in rows
    ]


def energies(out: Path, held: set[str]) -> Iterator[Comparison]:
    """The lowest levels beside the published ones, which are for U n↑n↓."""
    known = tomllib.loads((REFERENCE / "square_ground_energy.toml").read_text("utf-8"))["doped"]
    cases = []
    for n, weak, strong in zip(*known["4x4"].values(), strict=True):
        cases.append(("4x4", n, weak + 16 - 2 * n, 5e-6))
        if n in STUDIES["4x4-U8"]["thermal"]["particles"]:
            cases.append(("4x4-U8", n, strong, 5e-6))
    for side, n, energy, error in zip(*known["large"].values(), strict=True):
        name = f"{side}x{side}-{n}"
        cases += [(study, n, energy, error) for study in (name, f"{name}-default")]
    for study, n, *published in sorted(cases):
        if study in held:
            yield compared(study, f"E({n})", lowest(study, n, out), "energy", *published)


def curves(out: Path, held: set[str]) -> Iterator[Comparison]:
    if "4x4" in held:
        exact = exact_curve()
        yield from of_points("4x4", thermal(model_of("4x4", out), 16, [p.mu for p in exact]), exact)
    if held >= {"t2", "t2-projected"}:
        yield from of_points(
            "t2", *(finished(n, out).outcome.points for n in ("t2", "t2-projected"))
        )
    if held >= {"6x6", "6x6-dqmc"}:
        large, sampled = model_of("6x6", out), finished("6x6-dqmc", out).outcome.points
        yield from of_points("6x6", [thermal(large, p.beta, p.mu)[0] for p in sampled], sampled)
    if held >= {"6x6", "6x6-sign-free"}:
        (half,) = thermal(model_of("6x6", out), 16, particles=36)
        (free,) = finished("6x6-sign-free", out).outcome.points
        for name in ("energy", "double_occupancy"):
            reference = getattr(free, name), getattr(free, f"{name}_error")
            yield compared("6x6", f"{name} at half filling", half, name, *reference)


def figure(out: Path, names: list[str]) -> Figure:
    """The cold curves, with the exact one of 4×4."""
    drawing, axes = panels(1, len(names))
    for ax, name in zip(axes, names, strict=True):
        if name == "4x4":
            mu, density = zip(*((point.mu, point.density) for point in exact_curve()), strict=True)
            ax.plot(mu, density, color=COLOURS["exact"], linewidth=1, label="exact")
        outcome, seconds = finished(name, out)
        keys = ("mu", "density", "density_error", "resolved")
        x, y, error, resolved = ([getattr(point, key) for point in outcome.points] for key in keys)
        look: dict[str, Any] = {"colour": COLOURS["active"], "marker": MARKERS["active"]}
        label = f"active, {seconds / 60:.0f} CPU-minutes"
        draw(ax, x, y, error=error, resolved=resolved, label=label, band=name != "4x4", **look)
        title = rf"{name.replace('x', '×')}, $U = 4t$, $\beta t = 16$"
        ax.set(xlabel=MU, ylabel=DENSITY, title=title, ylim=(0.6, 1.03))
        ax.legend(loc="lower right", fontsize="small")
    return drawing


def write_tables(out: Path, study: str) -> None:
    outcome = finished(study, out).outcome
    names = [n + end for n in ("density", "energy", "double_occupancy") for end in ("", "_error")]
    rows = [{n: getattr(p, n) for n in ("beta", "mu", *names, "resolved")} for p in outcome.points]
    write_csv(rows, out / f"{study}.csv")
    for table in ("sectors", "truncations"):
        write_csv(outcome.tables[table], out / f"{study}_{table}.csv")


def main(out: Path) -> int:
    held = {name for name in STUDIES if is_finished(name, out)}
    print("Not run:", ", ".join(sorted(set(STUDIES) - held)) or "none")
    rows = [*energies(out, held), *curves(out, held)]
    for row in rows:
        ours = f"{row.value:10.4f} ± {row.error:.4f}"
        theirs = f"{row.reference:10.4f} ± {row.reference_error:.4f}"
        verdict = "" if row.resolved else ", unresolved"
        print(f"{row.study:<15}{row.quantity:<33}{ours}{theirs}{row.distance:+6.1f}{verdict}")
    if "4x4-dqmc" in held:
        print("dqmc on 4x4:", *finished("4x4-dqmc", out).outcome.points)
    seconds = {name: round(finished(name, out).seconds) for name in {row.study for row in rows}}
    write_csv(
        [r._asdict() | {"cpu_seconds": seconds[r.study]} for r in rows], out / "comparisons.csv"
    )
    if cold := sorted(held & {"4x4", "6x6"}):
        save(figure(out, cold), out / "active_curves.png")
    for study in cold:
        write_tables(out, study)
    return int(not rows or any(row.resolved and abs(row.distance) > 4 for row in rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=OUT)
    sys.exit(main(parser.parse_args().out))
