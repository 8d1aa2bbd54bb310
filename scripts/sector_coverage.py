"""How the density error and the sector coverage depend on the budget, for all three spaces.

Copy it, and change the model, the target and the budgets below.

    python scripts/sector_coverage.py [--out DIR]
"""

import argparse
from pathlib import Path

from cehmb import adaptive, diagnose, lowest, multi_mu, thermal, truncate
from cehmb.report.formats import write_csv
from cehmb.report.style import draw, panels, save, shades
from hamiltonians import hubbard, ring

H = hubbard(ring(6), U=8)
BETA, MU = 8.0, 2.5
BUDGETS = [2, 4, 8, 16, 32, 64, 128, 256]
TRAINING_MU = [0.0, 0.5, 1.0]


def main(folder: Path) -> None:
    # One converged model measures the errors of all the small ones, so nothing is solved whole.
    best = adaptive(H, beta=BETA, mu=[*TRAINING_MU, MU], tolerance=1e-12)
    spaces = {
        "lowest": lambda R: lowest(H, budget=R, reference=best),
        "multi-mu": lambda R: multi_mu(H, budget=R, training_mu=TRAINING_MU, reference=best),
        "adaptive": lambda R: truncate(best, budget=R, beta=BETA, mu=MU),
    }
    figure, axes = panels(1, 3, sharex=True)
    table = []
    print(f"{'space':>9} {'budget':>6} {'rank':>5} {'error':>8} {'missing':>8}  states by N")
    for (name, build), colour in zip(spaces.items(), shades(3), strict=True):
        models = [build(budget) for budget in BUDGETS]
        points = [thermal(model, BETA, MU)[0] for model in models]
        coverages = [diagnose(model).coverage for model in models]
        for budget, point, coverage in zip(BUDGETS, points, coverages, strict=True):
            table.append({"space": name, "budget": budget, "coverage": coverage, **vars(point)})
            print(
                f"{name:>9} {budget:6} {point.rank:5} {point.density_error:8.1e} "
                f"{point.missing_weight:8.1e}  {coverage}"
            )
        series: list[list[float | None]] = [
            [point.density_error for point in points],
            [point.missing_weight for point in points],
            [float(len(coverage)) for coverage in coverages],
        ]
        resolved = [point.resolved for point in points]
        for ax, values in zip(axes, series, strict=True):
            draw(ax, BUDGETS, values, resolved=resolved, colour=colour, label=name)

    axes[0].set(xscale="log", yscale="log", ylabel="density error")
    axes[1].set(yscale="log", ylabel="missing thermal weight", xlabel="budget $R$")
    axes[2].set(ylabel="number sectors held")
    axes[2].locator_params("y", integer=True)
    axes[0].legend()
    figure.suptitle(rf"$\beta t = {BETA:g}$, $\mu = {MU:g}\,t$; hollow points are unresolved")
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(table, folder / "sector_coverage.csv")
    save(figure, folder / "sector_coverage.png")
    print(f"The table and the figure are in {folder}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("results/sector_coverage"))
    main(parser.parse_args().out)
