"""The average sign of determinant sampling against μ."""

from matplotlib.figure import Figure

from cehmb.report.digest import evenly
from cehmb.report.figures.layout import in_units, label_x
from cehmb.report.style import COLOURS, LEGEND, MARKERS, draw, panels, shades
from cehmb.study.results import Result, Run

MOST_CURVES = 8


def figures(run: Run, result: Result) -> dict[str, Figure]:
    """One curve for each β. Hollow points are unresolved."""
    figure, (ax,) = panels()
    betas = evenly(sorted({point.beta for point in run.outcome.points}), MOST_CURVES)
    colours = shades(len(betas)) if len(betas) > 1 else [COLOURS["dqmc"]]
    for beta, colour in zip(betas, colours, strict=True):
        points = [point for point in run.outcome.points if point.beta == beta]
        draw(
            ax,
            [point.mu for point in points],
            [point.sign for point in points],
            error=[point.sign_error for point in points],
            resolved=[point.resolved for point in points],
            colour=colour,
            marker=MARKERS["dqmc"],
            label=f"β={beta:g}",
        )
    ax.axhline(0, color="0.5", linewidth=0.7)
    ax.set_ylabel(r"average sign $\langle s\rangle$")
    label_x(ax, in_units(result, r"\mu"), (point.mu for point in run.outcome.points))
    ax.set_ylim(min(ax.get_ylim()[0], -0.05), 1.05)
    ax.legend(**LEGEND)
    return {"sign": figure}
