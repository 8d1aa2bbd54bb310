"""What the figures of a whole study share: grids of panels, tints and units."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from cehmb.report.style import COLOURS, panels
from cehmb.study.results import Result

MOST_PANELS = 6


def grid(count: int, *, stacked: int = 1) -> tuple[Figure, list[list[Axes]]]:
    """A figure with `count` cells, each a column of `stacked` panels."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure, axes = panels(rows * stacked, columns)
    cells = [
        [axes[(row * stacked + level) * columns + column] for level in range(stacked)]
        for row in range(rows)
        for column in range(columns)
    ]
    for ax in (ax for cell in cells[count:] for ax in cell):
        ax.remove()
    return figure, cells[:count]


def tint(method: str, index: int, count: int) -> Any:
    """The method's colour, lighter for the earlier members of a family of curves."""
    white = 0.7 * (count - 1 - index) / max(count - 1, 1)
    return tuple((1 - white) * np.array(to_rgb(COLOURS[method])) + white)


def in_units(result: Result, symbol: str, operation: str = "/") -> str:
    """An axis label in units of t where t = 1; elsewhere the numbers are in the user's own."""
    models = result.settings["models"]
    unit = all(model["kind"] == "hubbard" and model["t"] == 1 for model in models)
    return rf"${symbol}\,{operation}\,t$" if unit else f"${symbol}$"


def legend(figure: Figure, ax: Axes) -> None:
    """The legend of `ax`: inside it when short, and else beside the figure."""
    handles, names = ax.get_legend_handles_labels()
    if len(names) > 5:
        figure.set_figwidth(figure.get_figwidth() + 1.6)
        figure.legend(handles, names, loc="outside right upper", frameon=False, fontsize="small")
    elif names:
        ax.legend(edgecolor="none", framealpha=0.85, fontsize="small")
