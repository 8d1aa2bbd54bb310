"""What a study produces: one run for each method and scan point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from cehmb.reduction.model import ReducedModel
from cehmb.reduction.rows import Level, Point

Row: TypeAlias = Mapping[str, Any]
"""A row of a table: numbers, strings, booleans or None, by column name."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one method found for one model. All of it is stored in `result.h5`.

    Attributes:
        reduced: The reduced model, from which any other β and μ can be evaluated later.
        points: Thermal averages, β by β and then μ by μ. If a method leaves them empty, they are
            evaluated from `reduced`.
        levels: The lowest levels; likewise.
        tables: Further tables by name. Each is written to `<method>_<name>.csv`.
        extras: Further data by name, such as correlation matrices: arrays, numbers, strings, None,
            and lists, tuples and dicts of these. A dataclass is read back as a dict of its fields.
        warnings: What the user must be told, beyond the reasons of unresolved rows and the notes
            of `reduced`.
    """

    reduced: ReducedModel | None = None
    points: Sequence[Point] = ()
    levels: Sequence[Level] = ()
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    extras: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Run:
    """One method's outcome at one point of the scan.

    Attributes:
        method: The name of the method's section, such as "projected".
        kind: The kind of model: "hubbard", "fermion" or "spin-boson".
        scan: The scanned keys and their values here; empty without `[scan]`.
        model: The model in words.
        convention: The Hamiltonian's formula.
        options: The method's options, defaults included.
    """

    method: str
    kind: str
    scan: Mapping[str, Any]
    model: str
    convention: str
    options: Mapping[str, Any]
    outcome: Outcome
