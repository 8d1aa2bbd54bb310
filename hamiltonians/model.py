"""A checked, number-conserving fermion Hamiltonian: what every solver starts from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hamiltonians.errors import InputError

if TYPE_CHECKING:
    from openfermion import FermionOperator

Term: TypeAlias = tuple[tuple[int, int], ...]
"""A product of ladder operators as OpenFermion keys it: (mode, 1) creates, (mode, 0) destroys."""

Terms: TypeAlias = dict[Term, complex]

ROUND_OFF = 1e-13
"""Coefficients that differ by less than this, relative to the largest, count as equal."""


@dataclass(frozen=True)
class FermionModel:
    """A Hermitian, number-conserving operator together with the sites that it acts on.

    Attributes:
        terms: Coefficients in OpenFermion's normal order: creators first, then descending modes.
        sites: The number of sites.
        spinful: If so, mode 2i is site i with spin up and mode 2i + 1 with spin down.
    """

    terms: Terms
    sites: int
    spinful: bool = True

    @property
    def modes(self) -> int:
        return self.sites * (2 if self.spinful else 1)

    @property
    def operator(self) -> "FermionOperator":
        return to_operator(self.terms)


Hamiltonian: TypeAlias = "FermionModel | FermionOperator"
"""What solvers accept. A bare operator is taken as spinful, on the sites that it mentions."""


def fermion_model(
    operator: Hamiltonian, *, sites: int | None = None, spinful: bool = True
) -> FermionModel:
    """Check a symbolic operator and fix its sites. A `FermionModel` passes through."""
    if isinstance(operator, FermionModel):
        return operator
    written = written_terms(operator)
    needed = max((mode for term in written for mode, _ in term), default=-1) // (1 + spinful) + 1
    sites = needed if sites is None else sites
    if sites < 1:
        raise InputError("a model needs at least one site: give `sites`")
    if needed > sites:
        term = max(written, key=lambda term: max(term, default=(-1, 0)))
        raise InputError(
            f"the term {term_text(term)} needs {needed} {'spinful' if spinful else 'spinless'} "
            f"sites, but the model has {sites}: raise `sites`"
        )
    terms = normal_ordered(written)
    _check_conserving(terms, written)
    _check_hermitian(terms, written)
    return FermionModel(terms, int(sites), spinful)


def term_text(term: Term) -> str:
    """The term as OpenFermion prints it, such as `[0^ 2]`."""
    return "[" + " ".join(f"{mode}{'^' * action}" for mode, action in term) + "]"


def to_operator(terms: Terms) -> "FermionOperator":
    """An OpenFermion operator with just these terms; adding them up would drop small ones."""
    from openfermion import FermionOperator

    operator = FermionOperator()
    operator.terms = {term: c.real if c.imag == 0 else c for term, c in terms.items()}
    return operator


def normal_ordered(terms: Terms) -> Terms:
    """Normal-order with OpenFermion, term by term, so that small coefficients survive."""
    from openfermion.transforms import normal_ordered_ladder_term

    total: Terms = {}
    gross: dict[Term, float] = {}
    for term, coefficient in terms.items():
        for ordered, sign in normal_ordered_ladder_term(term, 1.0).terms.items():
            total[ordered] = total.get(ordered, 0) + sign * complex(coefficient)
            gross[ordered] = gross.get(ordered, 0) + abs(coefficient)
    return {t: total[t] for t in sorted(total) if abs(total[t]) > 1e-15 * gross[t]}


def scale(terms: Terms) -> float:
    """The largest coefficient, the constant aside."""
    return max((abs(c) for term, c in terms.items() if term), default=0.0)


def written_terms(operator: Any) -> Terms:
    from openfermion import FermionOperator

    if not isinstance(operator, FermionOperator):
        raise InputError(f"expected an OpenFermion FermionOperator, not {type(operator).__name__}")
    terms: Terms = {}
    for term, coefficient in operator.terms.items():
        try:
            value = complex(coefficient)
        except TypeError:
            value = complex("nan")
        if not np.isfinite(value):
            raise InputError(
                f"the term {term_text(term)} has the coefficient {coefficient}: "
                "give a finite number"
            )
        terms[tuple((int(mode), int(action)) for mode, action in term)] = value
    return terms


def _as_written(term: Term, written: Terms) -> str:
    """Name a normal-ordered term in the user's own spelling, where there is one."""
    return term_text(next((t for t in written if sorted(t) == sorted(term)), term))


def _check_conserving(terms: Terms, written: Terms) -> None:
    for term in terms:
        if change := sum(2 * action - 1 for _, action in term):
            raise InputError(
                f"the term {_as_written(term, written)} changes the particle number by "
                f"{change:+d}, but the operator must conserve it: remove that term"
            )


def _check_hermitian(terms: Terms, written: Terms) -> None:
    slack = ROUND_OFF * scale(terms)
    for term, coefficient in terms.items():
        # Reversing the creators and the annihilators costs the same sign twice.
        half = len(term) // 2
        adjoint = tuple((mode, 1 - action) for mode, action in term[half:] + term[:half])
        if abs(terms.get(adjoint, 0) - coefficient.conjugate()) > slack:
            remedy = (
                "needs a real coefficient"
                if adjoint == term
                else f"needs its adjoint {_as_written(adjoint, written)} with the conjugate "
                "coefficient"
            )
            raise InputError(
                f"the operator is not Hermitian: the term {_as_written(term, written)} {remedy}"
            )
