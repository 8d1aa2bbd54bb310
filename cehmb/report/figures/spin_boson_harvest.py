"""The figures of `[harvest]` for a spin-boson model."""

from matplotlib.figure import Figure

from cehmb.report.figures.gevp import gevp_figures
from cehmb.study.results import Result, Run


def figures(run: Run, result: Result) -> dict[str, Figure]:
    return gevp_figures(run.outcome.tables)
