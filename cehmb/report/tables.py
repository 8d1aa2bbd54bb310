"""A report as people read it in a terminal: a digest of each method's rows, and a verdict."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from cehmb.reduction.rows import Level, Point
from cehmb.report.rows import Part, Report

DIGEST_POINTS = 17
DIGEST_LEVELS = 8

_COLUMNS = {
    "density": ("density", 7),
    "energy": ("energy", 6),
    "double_occupancy": ("double occ.", 6),
    "compressibility": ("∂ρ/∂μ", 6),
    "entropy": ("entropy", 6),
    "sign": ("sign", 4),
}
"""Each observable's heading, and the most decimals shown."""


def render(report: Report, *, everything: bool = False) -> Iterator[RenderableType]:
    """Headings, tables and the verdict. Unless `everything`, long tables are thinned out."""
    for heading, parts in groupby(report.parts, key=lambda part: part.heading):
        if heading:
            yield plain(heading + "\n", "bold")
        for part in parts:
            if part.points:
                yield from _points(part, everything)
            if part.levels:
                yield from _levels(part, everything)
    yield plain("Verdict", "bold")
    for part in report.parts:
        rows: Sequence[Point | Level] = part.points or part.levels
        good = bool(rows) and all(row.resolved for row in rows)
        yield plain(f"  {part.title}: {_verdict(part, report)}", "green" if good else "yellow")


def plain(text: str, style: str = "") -> Text:
    """Text that neither Rich nor the terminal will take for markup or a command."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def with_error(value: float | None, error: float | None, decimals: int) -> str:
    """The value with two digits of its error, as in 1.0231(45). A smaller error is not shown."""
    if value is None or not math.isfinite(value):
        return "–"
    if error is None or not math.isfinite(error):
        return f"{value:z.4f}(?)"
    if error >= 0.995:
        return f"{value:z.1f}±{error:.2g}"
    if error > 0:
        decimals = min(decimals, 1 - math.floor(math.log10(error / 0.995)))
    digits = round(error * 10**decimals)
    return f"{value:z.{decimals}f}" + (f"({digits})" if digits else "")


def _points(part: Part, everything: bool) -> Iterator[RenderableType]:
    shown = part.points if everything else _digest(part.points)
    names = [name for name in _COLUMNS if any(getattr(p, name) is not None for p in shown)]
    table = _table("β", "μ", *(_COLUMNS[name][0] for name in names))
    for point in shown:
        cells = [
            with_error(getattr(point, name), getattr(point, f"{name}_error"), _COLUMNS[name][1])
            for name in names
        ]
        _add_row(table, [f"{point.beta:g}", f"{point.mu:g}", *cells], point.resolved)
    rank = "" if part.points[0].rank is None else f", rank {part.points[0].rank:,}"
    yield plain(f"{part.title}{rank}: {_share(shown, part.points, 'points')}, per site", "bold")
    yield from (table, Text())


def _levels(part: Part, everything: bool) -> Iterator[RenderableType]:
    shown = part.levels if everything else _lowest(part.levels)
    table = _table("N", "energy", "excitation", "degeneracy")
    for level in shown:
        cells = [
            "–" if level.particles is None else str(level.particles),
            with_error(level.energy, level.energy_error, 8),
            with_error(level.excitation, level.excitation_error, 8),
            "–" if level.degeneracy is None else str(level.degeneracy),
        ]
        _add_row(table, cells, level.resolved)
    yield plain(f"{part.title}: {_share(shown, part.levels, 'levels')}", "bold")
    yield from (table, Text())


def _digest(points: Sequence[Point]) -> list[Point]:
    """An even selection over a few values of β, with the ends of each range."""
    curves = [list(curve) for _, curve in groupby(points, key=lambda point: point.beta)]
    if len(points) <= 2 * DIGEST_POINTS:
        return list(points)
    curves = evenly(curves, max(3, DIGEST_POINTS // len(curves[0])))
    each = max(9, DIGEST_POINTS // len(curves))
    return [point for curve in curves for point in evenly(curve, each)]


def evenly(items: list[Any], most: int) -> list[Any]:
    """At most so many of the items, evenly spaced, with the first and the last."""
    stride = max(1, math.ceil((len(items) - 1) / (most - 1)))
    return [*items[:-1:stride], items[-1]]


def _lowest(levels: Sequence[Level]) -> list[Level]:
    """The lowest two levels of the few lowest sectors, or of one sector the lowest few."""
    sectors = [list(group) for _, group in groupby(levels, key=lambda level: level.particles)]
    if len(levels) <= DIGEST_LEVELS or len(sectors) == 1:
        return list(levels[:DIGEST_LEVELS])
    ground = min(
        range(len(sectors)),
        key=lambda i: math.inf if sectors[i][0].energy is None else sectors[i][0].energy or 0.0,
    )
    near = range(max(0, ground - 2), min(len(sectors), ground + 3))
    return [level for i in near for level in sectors[i][: 2 if i == ground else 1]]


def _share(shown: Sequence[Any], rows: Sequence[Any], noun: str) -> str:
    return f"{len(shown)} of {len(rows):,} {noun}" if len(shown) < len(rows) else noun


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True, header_style="")
    for heading in (*headings, ""):
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _add_row(table: Table, cells: list[str], resolved: bool) -> None:
    texts = map(Text, [*cells, "" if resolved else "unresolved"])
    table.add_row(*texts, style="" if resolved else "yellow")


def _verdict(part: Part, report: Report) -> str:
    counts = [
        f"{sum(row.resolved for row in rows):,} of {len(rows):,} {noun}"
        for noun, rows in (("points", part.points), ("levels", part.levels))
        if rows
    ]
    if not counts:
        return "no points and no levels"
    verdict = " and ".join(counts) + " resolved"
    resolved = [point for point in part.points if point.resolved and point.density is not None]
    if error := max((point.density_error or 0.0 for point in resolved), default=0.0):
        verdict += f"\n    largest density error of the resolved points: {error:.1e}"
    exact = {
        (point.beta, point.mu): point.density
        for other in report.parts
        if other is not part and other.labels == {**part.labels, "method": "exact"}
        for point in other.points
    }
    pairs = [(point.density, exact.get((point.beta, point.mu))) for point in resolved]
    if gaps := [abs(a - b) for a, b in pairs if a is not None and b is not None]:
        verdict += f"\n    their largest distance from the exact density: {max(gaps):.1e}"
    return verdict
