"""The reduced model (H_R, N_R), in which every route but plain DQMC ends."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

DOUBLE_OCCUPANCY = "double_occupancy"
"""The name under which blocks hold Σ_i n_i↑ n_i↓."""


@dataclass(frozen=True, eq=False)
class Block:
    """A part of the reduced space that H_R and N_R leave invariant, in the eigenbasis of H_R.

    Attributes:
        energies: The n eigenvalues of H_R.
        particles: The particle number of all these states, where it is definite.
        number: N_R as an n × n matrix, where it is not. A model without a conserved number has
            neither, and gives levels only.
        copies: How many symmetry-related states each level stands for.
        operators: Other projected operators by name: n × n matrices, or just their diagonals.
        operator_errors: Bounds on the errors of those diagonals.
        errors: Each level's own error, apart from what resamples and variants show.
        residuals: ‖Hψ − Eψ‖ of each state, where the vectors were at hand.
        energy_resamples: Leave-one-out jackknife replicas of the energies, shaped (replicas, n).
            The same row of every block leaves out the same data.
        number_resamples: The like of `number`, shaped (replicas, n, n).
    """

    energies: np.ndarray
    particles: int | None = None
    number: np.ndarray | None = None
    copies: np.ndarray | int = 1
    operators: Mapping[str, np.ndarray] = field(default_factory=dict)
    operator_errors: Mapping[str, np.ndarray] = field(default_factory=dict)
    errors: np.ndarray | None = None
    residuals: np.ndarray | None = None
    energy_resamples: np.ndarray | None = None
    number_resamples: np.ndarray | None = None

    @property
    def multiplicities(self) -> np.ndarray:
        """`copies`, level by level."""
        return np.broadcast_to(self.copies, self.energies.shape)

    @property
    def rank(self) -> int:
        """The number of states, copies included."""
        return int(self.multiplicities.sum())


@dataclass(frozen=True, eq=False)
class Omitted:
    """A pessimistic account of states outside the reduced space. It enters the errors alone.

    There may be as many as `counts[i]` states with `particles[i]` particles, at `energies[i]` or
    above. `remedy` says what to raise when these states are why a point is unresolved.
    """

    energies: np.ndarray
    particles: np.ndarray
    counts: np.ndarray
    remedy: str


@dataclass(frozen=True, eq=False)
class Complement:
    """An unbiased estimate of the states outside the reduced space, by stochastic Lanczos.

    The nodes of one probe are a Gauss quadrature of the trace over the complement, Tr f(H) ≈
    Σ_j weights[j] f(energies[j]). All arrays have one entry for each node.

    Attributes:
        energies: The nodes.
        particles: Their particle numbers.
        weights: The number of states that each stands for.
        doublons: The like weights for Tr f(H) Σ_i n_i↑ n_i↓.
        probes: The probe to which each belongs, from 0 up; or −1 for a level known exactly.
    """

    energies: np.ndarray
    particles: np.ndarray
    weights: np.ndarray
    doublons: np.ndarray
    probes: np.ndarray


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """A small model of H₀ and N, with what is known of its errors and of the space left out.

    Attributes:
        sites: The number of sites, by which extensive quantities are divided.
        blocks: The reduced space. Several blocks may share a particle number.
        complement: A sampled estimate of the states left out.
        omitted: Bounds on states that are neither kept nor sampled.
        reference: A better model of the same system. The distance to it, widened by its own
            error, counts as error.
        variants: Other analyses of the same data, such as a larger dictionary or another time
            window. The shift to each joins the statistical error in quadrature. The key is the
            remedy to offer when that shift is why a point is unresolved.
        variant_reach: The variants lie so many errors away, and each shift is divided by this. A
            Boltzmann factor is convex, so variants at one error would understate its tail.
        tolerance: A point is unresolved when its density error exceeds this.
        weight_tolerance: It is also unresolved when more thermal weight than this is missing.
        level_tolerance: If given, a level is unresolved when the error of its excitation exceeds
            this. Otherwise it is when the error of its energy per site exceeds `tolerance`.
        condition: The condition number of the retained metric.
        unsupported: If not empty, why no number of this model can be trusted.
        notes: Things the user should be told about how the model came about.
    """

    sites: int
    blocks: tuple[Block, ...]
    complement: Complement | None = None
    omitted: tuple[Omitted, ...] = ()
    reference: "ReducedModel | None" = None
    variants: Mapping[str, "ReducedModel"] = field(default_factory=dict)
    variant_reach: float = 1.0
    tolerance: float = 1e-6
    weight_tolerance: float = 1e-3
    level_tolerance: float | None = None
    condition: float = 1.0
    unsupported: str = ""
    notes: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        """The dimension of the reduced space, symmetry copies included."""
        return sum(block.rank for block in self.blocks)


def first_states(counts: np.ndarray, most: float) -> np.ndarray:
    """How many states each entry keeps, if only the first `most` of them all are taken."""
    return np.diff(np.minimum(np.cumsum(counts), most), prepend=0)
