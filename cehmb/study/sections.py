"""The base of every `[section]` of a study file, and the kinds of value that keys take."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from cehmb.study.grids import grid_values


class KeyFault(ValueError):
    """A fault in one key, found by a check of its whole section."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A section of a study file. Keys and named choices may be written in any letter case.

    Unknown keys, infinities, NaN and `true` in place of a number are refused. A validator that
    raises `ValueError` gets its message shown to the user, after the file, line and key.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = respelled(given, cls.model_fields)
        for key, value in values.items():
            allowed = list(_alternatives(cls.model_fields[key].annotation))
            if isinstance(value, str):
                choices = [choice for choice in allowed if isinstance(choice, str)]
                values[key] = _match(value, choices) or value
            elif isinstance(value, bool) and bool not in allowed:
                raise KeyFault(key, f"cannot be {str(value).lower()}: it is not a switch")
        return values


def respelled(given: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """The same values under the known spelling of each key."""
    known = list(known)
    values: dict[str, Any] = {}
    for written, value in given.items():
        key = _match(str(written), known)
        if key is None:
            raise KeyFault(written, f"unknown key: {suggestion(str(written), known)}")
        if key in values:
            raise KeyFault(written, f"`{key}` is given twice, in different spellings: keep one")
        values[key] = value
    return values


def suggestion(written: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    folded = {fold(name): name for name in known}
    if near := difflib.get_close_matches(fold(written[:100]), folded, n=1):
        return f"did you mean `{folded[near[0]]}`?"
    return "use one of " + ", ".join(folded.values()) if folded else "this section takes no keys"


def fold(name: str) -> str:
    """A name without its letter case and its choice of hyphen, underscore or space."""
    return name.strip().casefold().replace("-", "_").replace(" ", "_")


def _match(written: str, known: list[str]) -> str | None:
    if written in known:
        return written
    return next((name for name in known if fold(name) == fold(written)), None)


def _alternatives(annotation: Any) -> Iterable[Any]:
    """The plain types and literal values that an annotation mentions."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif arguments := get_args(annotation):
        for argument in arguments:
            yield from _alternatives(argument)
    else:
        yield annotation


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"cannot be {str(value).lower()}: give a number")
    if isinstance(value, int | float) and abs(value) > LARGEST and value not in _INFINITIES:
        raise ValueError(f"is too large: the limit is {LARGEST:g} in magnitude")
    return value


LARGEST = 1e12
"""No number in a study may exceed this in magnitude, so that products of a few stay finite."""

_INFINITIES = (math.inf, -math.inf)

Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
"""0, 1, 2, ..."""
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
"""1, 2, 3, ..."""
Numbers = Annotated[tuple[Number, ...], BeforeValidator(grid_values)]
"""A number, a list or a range, as a tuple that is never empty."""
Positives = Annotated[tuple[Positive, ...], BeforeValidator(grid_values)]
