"""Galerkin projection of symbolic operators on any trial vectors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cehmb.reduction.model import DOUBLE_OCCUPANCY, Block, ReducedModel
from hamiltonians.checks import check_tolerance
from hamiltonians.errors import InputError
from hamiltonians.hubbard import double_occupancy
from hamiltonians.model import FermionModel, Hamiltonian, Terms, fermion_model

if TYPE_CHECKING:
    from scipy import sparse

HAMILTONIAN, NUMBER = "hamiltonian", "number"

NO_REFERENCE = (
    "nothing is known of the states outside the trial space: "
    "give a `reference`, such as exact(H) or adaptive(H, ...)"
)


@dataclass(frozen=True, eq=False)
class Span:
    """Trial vectors Φ that share particle numbers with no others, as Φ = U · `factor`.

    Attributes:
        columns: Their places among all the trial vectors.
        factor: Their coordinates in the orthonormal basis U.
        particles: Their particle number, if they all have the same definite one.
        matrices: U† O U for each operator.
        spills: Each operator's (1 − U U†) O U, in one orthonormal basis of all of them. It is left
            out for vectors that are not at hand, such as matrix-product states.
    """

    columns: np.ndarray
    factor: np.ndarray
    particles: int | None
    matrices: Mapping[str, np.ndarray]
    spills: Mapping[str, np.ndarray] | None = None


@dataclass(frozen=True, eq=False)
class Projection:
    """A Hamiltonian and other operators between trial vectors Φ_I.

    `condition` is that of the metric between the normalised vectors, on the directions retained.
    """

    model: FermionModel
    spans: tuple[Span, ...]
    size: int
    condition: float
    notes: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        """The number of independent directions."""
        return sum(len(span.factor) for span in self.spans)

    @property
    def overlap(self) -> np.ndarray:
        """S_R = ⟨Φ_I|Φ_J⟩."""
        return self._assembled([np.eye(len(span.factor)) for span in self.spans])

    def matrix(self, name: str = HAMILTONIAN) -> np.ndarray:
        """⟨Φ_I|O|Φ_J⟩, for "hamiltonian" (H_R), "number" (N_R) or another projected operator."""
        self._check_name(name)
        return self._assembled([span.matrices[name] for span in self.spans])

    def reduced(
        self,
        *,
        add: Mapping[str, float] | None = None,
        reference: ReducedModel | None = None,
        tolerance: float = 1e-6,
    ) -> ReducedModel:
        """Solve H_R c = E S_R c.

        Args:
            add: Projected operators to add to H_R first, by name, with their coefficients. This
                is the split H = G + A, with the space learned from G and A applied afterwards.
            reference: A better model of that same H, from which errors are taken. Without one,
                every result is unresolved unless the vectors span the whole Fock space.
            tolerance: The error in the density up to which a point is resolved.
        """
        check_tolerance(tolerance)
        weights = {HAMILTONIAN: 1.0}
        for name, coefficient in (add or {}).items():
            self._check_name(name)
            if np.iscomplexobj(coefficient) or not np.isfinite(coefficient):
                raise InputError(f"the coefficient of {name!r} must be real and finite")
            weights[name] = weights.get(name, 0.0) + coefficient
        if reference is not None and reference.sites != self.model.sites:
            raise InputError(
                f"the reference has {reference.sites} sites, but the model has {self.model.sites}"
            )
        blind = "" if self.rank == 2**self.model.modes else NO_REFERENCE
        return ReducedModel(
            sites=self.model.sites,
            blocks=tuple(ritz_block(span, weights) for span in self.spans),
            reference=reference,
            tolerance=tolerance,
            condition=self.condition,
            unsupported=blind if reference is None else reference.unsupported,
            notes=self.notes,
        )

    def _check_name(self, name: str) -> None:
        if name not in (known := self.spans[0].matrices):
            raise InputError(f"no operator {name!r} was projected: choose from {', '.join(known)}")

    def _assembled(self, matrices: list[np.ndarray]) -> np.ndarray:
        factors = [span.factor for span in self.spans]
        whole = np.zeros((self.size, self.size), np.result_type(*matrices, *factors))
        for span, matrix in zip(self.spans, matrices, strict=True):
            whole[np.ix_(span.columns, span.columns)] = span.factor.conj().T @ matrix @ span.factor
        return whole


def project(
    hamiltonian: Hamiltonian,
    vectors: Any,
    *,
    operators: Mapping[str, Hamiltonian] | None = None,
    threshold: float = 1e-8,
) -> Projection:
    """Project H, N, the double occupancy and any other `operators` on the span of `vectors`.

    Args:
        hamiltonian: The symbolic Hamiltonian.
        vectors: A dense or sparse array whose columns are Fock-space vectors in OpenFermion's
            order. They need not be orthogonal, independent, or of definite particle number.
        operators: Further Hermitian, number-conserving operators, by name.
        threshold: Directions whose singular value, among the normalised vectors, is below this
            fraction of the largest are dropped.
    """
    model = fermion_model(hamiltonian)
    terms = named_terms(model, operators or {})
    columns = _checked_vectors(vectors, model)
    if not 0 <= threshold < 1:
        raise InputError(f"`threshold` must be a fraction from 0 to below 1, not {threshold}")
    spans = [_span(model, terms, columns, *group, threshold) for group in _groups(columns)]
    return projection(model, spans, columns.shape[1])


def named_terms(model: FermionModel, operators: Mapping[str, Hamiltonian]) -> dict[str, Terms]:
    """The terms of H, N, the double occupancy and the user's operators."""
    number: Terms = {((mode, 1), (mode, 0)): 1 + 0j for mode in range(model.modes)}
    terms = {HAMILTONIAN: model.terms, NUMBER: number}
    if model.spinful:
        terms[DOUBLE_OCCUPANCY] = fermion_model(double_occupancy(model.sites)).terms
    for name, operator in operators.items():
        if name in terms:
            raise InputError(f"{name!r} is projected anyway: give your operator another name")
        written = operator.operator if isinstance(operator, FermionModel) else operator
        terms[name] = fermion_model(written, sites=model.sites, spinful=model.spinful).terms
    return terms


def projection(model: FermionModel, spans: list[Span], size: int) -> Projection:
    """Gather the spans of `size` trial vectors, and measure their metric."""
    normalised = (span.factor / np.linalg.norm(span.factor, axis=0) for span in spans)
    singular = np.concatenate([np.linalg.svd(factor, compute_uv=False) for factor in normalised])
    note = f"the {size} trial vectors span only {len(singular)} directions"
    condition = float(singular.max() / singular.min()) ** 2
    return Projection(model, tuple(spans), size, condition, (note,) * (len(singular) < size))


def _checked_vectors(vectors: Any, model: FermionModel) -> "sparse.csc_array":
    from scipy import sparse

    from hamiltonians.sectors import check_modes

    check_modes(model)
    array = vectors if sparse.issparse(vectors) else np.asarray(vectors)
    array = array.reshape(-1, 1) if array.ndim == 1 else array
    if array.ndim != 2 or array.shape[0] != 2**model.modes or array.dtype.kind not in "iufc":
        raise InputError(
            f"the trial vectors must be columns of 2^{model.modes} = {2**model.modes} numbers "
            f"each, not {array.dtype} in the shape {array.shape}"
        )
    columns = sparse.csc_array(array, dtype=np.result_type(array.dtype, float), copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    if not np.isfinite(columns.data).all():
        raise InputError("the trial vectors hold NaN or infinite entries")
    if not columns.nnz:
        raise InputError("the trial vectors span nothing: give at least one that is not zero")
    return columns


def _groups(columns: "sparse.csc_array") -> Iterator[tuple[np.ndarray, list[int]]]:
    """Split the vectors into the smallest sets that have no particle number in common."""
    groups: list[tuple[list[int], set[int]]] = []
    for index, rows in enumerate(np.split(columns.indices, columns.indptr[1:-1])):
        members, numbers = [index], set(np.unique(np.bitwise_count(rows)).tolist())
        for group in [group for group in groups if group[1] & numbers]:
            groups.remove(group)
            members, numbers = members + group[0], numbers | group[1]
        groups += [(members, numbers)] if numbers else []
    for members, numbers in sorted(groups, key=lambda group: min(group[1])):
        yield np.sort(members), sorted(numbers)


def _span(
    model: FermionModel,
    terms: Mapping[str, Terms],
    columns: "sparse.csc_array",
    members: np.ndarray,
    numbers: list[int],
    threshold: float,
) -> Span:
    from hamiltonians.sectors import Sector, operator_matrix, sector_states

    states = np.sort(np.concatenate([sector_states(model, Sector(n)) for n in numbers]))
    entries = columns[:, members].tocoo()
    vectors = np.zeros((len(states), len(members)), columns.dtype)
    vectors[np.searchsorted(states, entries.row), entries.col] = entries.data
    norms = np.linalg.norm(vectors, axis=0)
    basis, singular, right = np.linalg.svd(vectors / norms, full_matrices=False)
    kept = singular > max(threshold, 1e-14) * singular[0]
    basis, factor = basis[:, kept], singular[kept, None] * right[kept] * norms

    images = [operator_matrix(t, model.modes, states, states) @ basis for t in terms.values()]
    matrices = [basis.conj().T @ image for image in images]
    outside = np.hstack([image - basis @ m for image, m in zip(images, matrices, strict=True)])
    spills = np.hsplit(np.linalg.qr(outside, mode="r"), len(terms))
    return Span(
        columns=members,
        factor=factor,
        particles=numbers[0] if len(numbers) == 1 else None,
        matrices=dict(zip(terms, matrices, strict=True)),
        spills=dict(zip(terms, spills, strict=True)),
    )


def ritz_block(span: Span, weights: Mapping[str, float]) -> Block:
    """Diagonalise a weighted sum of the span's operators, and rotate the others along."""

    def total(pieces: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.sum([weight * pieces[name] for name, weight in weights.items()], axis=0)

    energies, vectors = np.linalg.eigh(total(span.matrices))
    operators = {name: vectors.conj().T @ m @ vectors for name, m in span.matrices.items()}
    del operators[HAMILTONIAN]
    number = operators.pop(NUMBER)
    return Block(
        energies,
        particles=span.particles,
        number=number if span.particles is None else None,
        operators=operators,
        residuals=np.linalg.norm(total(span.spills) @ vectors, axis=0) if span.spills else None,
    )
