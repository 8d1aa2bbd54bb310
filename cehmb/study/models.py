"""The `[model]` section: one schema for each kind, which builds the model and describes it."""

import math
import re
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from cehmb.study.files import beside, read_text
from cehmb.study.grids import LARGEST, grid_values
from cehmb.study.results import value_text
from cehmb.study.sections import (
    Count,
    KeyFault,
    Number,
    Positive,
    Section,
    Whole,
    one_or_list,
)
from hamiltonians import lattices
from hamiltonians.errors import InputError
from hamiltonians.hubbard import hubbard
from hamiltonians.model import FermionModel, fermion_model, term_text
from hamiltonians.text import MAX_TERMS, parse_operator, parse_terms, plain_signs

MAX_SITES = 4096
MAX_OPERATOR_MEGABYTES = 16

Sites = Annotated[Count, Field(le=MAX_SITES)]

_PLANAR = ("square", "triangular", "honeycomb")
_SITES_PER_CELL = {"ladder": 2, "honeycomb": 2}


def _lengths(given: Any) -> Any:
    if not isinstance(given, str):
        return grid_values(one_or_list(given))
    if not (found := re.fullmatch(r"\s*(\d+)\s*(?:[x*]\s*(\d+)\s*)?", plain_signs(given).lower())):
        raise ValueError('give a length such as 8, or two as [4, 4] or "4x4"')
    return [int(length[:20]) for length in found.groups() if length]


def _energies(given: Any) -> Any:
    if len(energies := one_or_list(given)) > MAX_SITES:
        raise ValueError("has more entries than a model can have sites")
    return energies


def _bond(given: Any) -> Any:
    """The bond as (i, j, the amplitude's real part, its imaginary part)."""
    if not isinstance(given, list | tuple) or len(given) not in (2, 3):
        raise ValueError("a bond is [i, j] or [i, j, amplitude], and `bonds` is a list of them")
    i, j, amplitude = (*given, 1.0)[:3]
    if not isinstance(amplitude, str | complex):
        return i, j, amplitude, 0.0
    try:
        value = complex(plain_signs(str(amplitude)).replace(" ", ""))
    except ValueError:
        raise ValueError('an amplitude is a number, or text such as "0.5+0.2j"') from None
    return i, j, value.real, value.imag


Bond = Annotated[tuple[Whole, Whole, Number, Number], BeforeValidator(_bond)]


class ModelSection(Section):
    """What every kind of model offers."""

    def with_files(self, folder: Path) -> Self:
        """The same model, holding the content of the files that it names."""
        return self

    def shown(self, key: str) -> Any:
        """A key's value as it appears in the rows of a scan."""
        value = getattr(self, key)
        if not isinstance(value, tuple):
            return value
        if key == "bonds":
            return [[i, j, str(complex(x, y)) if y else x] for i, j, x, y in value]
        return value[0] if len(value) == 1 else list(value)

    @property
    def convention(self) -> str:
        return "as written"

    @property
    def main_key(self) -> str:
        """The key to blame when the model cannot be built, if there is an obvious one."""
        return ""

    @abstractmethod
    def describe(self) -> str:
        """The model in words, and on a second line its Hamiltonian."""

    @abstractmethod
    def build(self) -> Any:
        """The checked model, as the methods take it."""

    def _parameters(self, *keys: str) -> str:
        return ", ".join(f"{key} = {value_text(key, self.shown(key))}" for key in keys)


class HubbardSection(ModelSection):
    kind: Literal["hubbard"] = "hubbard"
    lattice: Literal["chain", "ring", "ladder", "square", "triangular", "honeycomb"] | None = None
    size: Annotated[tuple[Sites, ...], BeforeValidator(_lengths)] | None = None
    periodic: bool | None = None
    sites: Sites | None = None
    bonds: Annotated[tuple[Bond, ...], Field(max_length=MAX_TERMS // 4)] | None = None
    t: Number = 1.0
    U: Number = 0.0
    t2: Number = 0.0
    V: Number = 0.0
    flux: Number = 0.0
    onsite: Annotated[tuple[Number, ...], BeforeValidator(_energies)] = (0.0,)
    shifted: bool = True

    @model_validator(mode="after")
    def _one_geometry(self) -> Self:
        remedy = "give `lattice` and `size`, or else `sites` and `bonds`"
        named, listed = ("lattice", "size"), ("sites", "bonds")
        by_bonds = self.lattice is None and (self.sites, self.bonds) != (None, None)
        for key in (*named, "periodic") if by_bonds else listed:
            if getattr(self, key) is not None:
                raise KeyFault(key, f"does not go with the other keys: {remedy}")
        for key in listed if by_bonds else named:
            if getattr(self, key) is None:
                raise KeyFault(key, f"is missing: {remedy}")
        if not by_bonds:
            self._check_size()
        return self

    def _check_size(self) -> None:
        if len(self._shape) != (2 if self.lattice in _PLANAR else 1):
            example = "two lengths, as in [4, 4]" if self.lattice in _PLANAR else "one length"
            raise KeyFault(
                "size", f"a {self.lattice} lattice takes {example}; several sizes go in [scan]"
            )
        if self._sites > MAX_SITES:
            raise KeyFault("size", f"{self._sites:,} sites exceed the limit of {MAX_SITES:,}")

    @property
    def _shape(self) -> tuple[int, ...]:
        size = self.size or ()
        return size * 2 if self.lattice in _PLANAR and len(size) == 1 else size

    @property
    def _sites(self) -> int:
        return self.sites or math.prod(self._shape) * _SITES_PER_CELL.get(self.lattice or "", 1)

    @property
    def _periodic(self) -> bool:
        return self.lattice != "chain" if self.periodic is None else self.periodic

    @property
    def convention(self) -> str:
        return "shifted" if self.shifted else "unshifted"

    def describe(self) -> str:
        ends = "periodic" if self._periodic else "open"
        where = f"{ends} {self.lattice}, size {value_text('size', self._shape)}"
        optional = [key for key in ("t2", "V", "flux", "onsite") if self.shown(key)]
        shift = " − ½" if self.shifted else ""
        formula = f"−Σ t_ij (c†_iσ c_jσ + h.c.) + U Σ (n_i↑{shift})(n_i↓{shift})"
        if self.V:
            formula += " + V Σ (n_i − 1)(n_j − 1)" if self.shifted else " + V Σ n_i n_j"
        if any(self.onsite):
            formula += " + Σ ε_i n_i"
        return (
            f"Hubbard model ({where if self.lattice else 'listed bonds'}; {self._sites} sites): "
            f"{self._parameters('t', 'U', *optional)}\nH = {formula} − μN"
        )

    def build(self) -> FermionModel:
        if self.lattice:
            lattice = getattr(lattices, self.lattice)(*self._shape, periodic=self._periodic)
        else:
            bonds = [(i, j, complex(x, y) if y else x) for i, j, x, y in self.bonds or ()]
            lattice = lattices.from_bonds(self._sites, bonds)
        couplings = {key: self.shown(key) for key in ("t", "U", "t2", "V", "flux", "onsite")}
        operator = hubbard(lattice, **couplings, shifted=self.shifted)
        return fermion_model(operator, sites=lattice.sites)


class FermionSection(ModelSection):
    kind: Literal["fermion"] = "fermion"
    sites: Sites | None = None
    spinful: bool = True
    operator: str | None = None
    operator_file: Annotated[str, Field(max_length=1000)] | None = None

    @field_validator("operator")
    @classmethod
    def _tidy(cls, text: str | None) -> str | None:
        return None if text is None else _canonical(text)

    @model_validator(mode="after")
    def _one_operator(self) -> Self:
        if (self.operator is None) == (self.operator_file is None):
            raise KeyFault("operator", "give either `operator` or `operator_file`, and not both")
        return self

    def with_files(self, folder: Path) -> Self:
        if self.operator_file is None:
            return self
        path = beside(folder, self.operator_file)
        remedy = "have OpenFermion save it with plain_text=True"
        text = read_text(path, megabytes=MAX_OPERATOR_MEGABYTES, if_binary=remedy)
        try:
            return self.model_copy(update={"operator": _canonical(text)})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def main_key(self) -> str:
        return "operator_file" if self.operator_file else "operator"

    def describe(self) -> str:
        origin = f" from {self.operator_file}" if self.operator_file else ""
        sites = f" on {self.sites} sites" if self.sites else ""
        return (
            f"{'Spinful' if self.spinful else 'Spinless'} fermions{sites}\n"
            f"H = H₀ − μN, with the operator H₀{origin} exactly as written"
        )

    def build(self) -> FermionModel:
        operator = parse_operator(self.operator or "")
        model = fermion_model(operator, sites=self.sites, spinful=self.spinful)
        if model.sites > MAX_SITES:
            raise InputError(f"{model.sites:,} sites exceed the limit of {MAX_SITES:,}")
        return model


class SpinBosonSection(ModelSection):
    kind: Literal["spin-boson"] = "spin-boson"
    omega: Positive = 1.0
    epsilon: Number = 0.0
    t: Number = 0.0
    g: Number = 0.0

    def describe(self) -> str:
        return (
            f"Spin-boson model: {self._parameters('omega', 'epsilon', 't', 'g')}\n"
            "H = p²/2 + Ω²x²/2 + εσ_z + tσ_x + g x σ_z"
        )

    def build(self) -> Any:
        from hamiltonians.spin_boson import spin_boson

        return spin_boson(omega=self.omega, epsilon=self.epsilon, t=self.t, g=self.g)


MODEL_SECTIONS: dict[str, type[ModelSection]] = {
    "hubbard": HubbardSection,
    "fermion": FermionSection,
    "spin-boson": SpinBosonSection,
}


def _canonical(text: str) -> str:
    """One spelling for each operator, so that its layout does not make it a different study."""
    terms = sorted(parse_terms(text).items())
    for term, coefficient in terms:
        if not abs(coefficient) <= LARGEST:
            raise InputError(f"the coefficient of {term_text(term)} exceeds the limit {LARGEST:g}")
    return " +\n".join(f"{c + 0 if c.imag else c.real} {term_text(t)}" for t, c in terms) or "0"
