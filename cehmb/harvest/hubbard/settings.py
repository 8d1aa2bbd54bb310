"""The options of a harvest: those that shape the sampling, and those that only read its result."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import inf
from typing import TYPE_CHECKING, Any

from hamiltonians.checks import check_count
from hamiltonians.errors import InputError

if TYPE_CHECKING:
    from openfermion import FermionOperator

LARGEST_DICTIONARY = 5


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """What is sampled and measured. None stands for a default that follows the model.

    Attributes:
        dtau: The time steps; two or more are extrapolated to zero.
        charges: Sectors up to this many particles from half filling are harvested.
        dictionary: The size of the generated dictionary. Each step allows four times the work.
        operators: Further operators O†, each of which adds a definite number of particles.
        projection: The imaginary time between the trial state and the nearest measurement.
        warmup: The sweeps that each chain discards.
        sweeps: The measured sweeps of each chain at the finest step. Coarser steps weigh less in
            the extrapolation, and get fewer in proportion.
    """

    dtau: float | Sequence[float] | None = None
    charges: int | None = None
    dictionary: int = 2
    operators: Sequence["FermionOperator"] = ()
    projection: float | None = None
    chains: int = 8
    warmup: int = 20
    sweeps: int = 500

    def __post_init__(self) -> None:
        for name, least in (("dictionary", 1), ("chains", 1), ("warmup", 0), ("sweeps", 1)):
            check_count(name, getattr(self, name), least=least)
        if self.charges is not None:
            check_count("charges", self.charges)
        if self.dictionary > LARGEST_DICTIONARY:
            raise InputError(
                f"`dictionary` is {self.dictionary}, but each step takes four times the work: "
                f"give at most {LARGEST_DICTIONARY}"
            )
        if self.chains == 1 and self.sweeps < 16:
            raise InputError("so few samples have no error: raise `sweeps` or `chains`")


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """How stored correlation matrices are read.

    Attributes:
        window: The first and the last imaginary time that may be used; by default all.
        cut: The strength κ of the metric cut, in units of the noise, which itself reaches 2.
        tolerance: A point is unresolved when its density error exceeds this.
        level_tolerance: Likewise for a level's excitation energy; by default t/20.
    """

    window: Sequence[float] | None = None
    cut: float = 2.2
    tolerance: float = 0.01
    level_tolerance: float | None = None

    def __post_init__(self) -> None:
        window = (0, 1) if self.window is None else self.window
        if not isinstance(window, Sequence) or len(window) != 2 or not 0 <= window[0] < window[1]:
            raise InputError(f"`window` is {window}: give two times, with 0 ≤ first < last")
        if not 1 <= self.cut < inf:
            raise InputError(f"`cut` is {self.cut}, which would let noise in: give 1 or more")
        for name in ("tolerance", "level_tolerance"):
            if (value := getattr(self, name)) is not None and not 0 < value < inf:
                raise InputError(f"`{name}` is {value}: give a positive number")


def split_options(options: dict[str, Any]) -> tuple[Sampling, Analysis]:
    """Check the options, and tell those of the sampling from those of the analysis."""
    refuse_unknown(options, Sampling, Analysis)
    sampling, analysis = (
        {field.name: options[field.name] for field in fields(kind) if field.name in options}
        for kind in (Sampling, Analysis)
    )
    return Sampling(**sampling), Analysis(**analysis)


def refuse_unknown(options: dict[str, Any], *kinds: type) -> None:
    """Refuse any option that is not a field of one of these classes."""
    known = [field.name for kind in kinds for field in fields(kind)]
    for name in options:
        if name not in known:
            raise InputError(f"`{name}` is not an option here: use {', '.join(known)}")
