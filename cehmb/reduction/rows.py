"""The rows in which every method reports: thermal points and energy levels."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Point:
    """Thermal averages at one (β, μ). A field that does not apply is None.

    The density, ⟨H₀⟩, the double occupancy, the compressibility ∂ρ/∂μ and the entropy are all per
    site. An error is one standard error for a stochastic method, and the estimated truncation
    error for a deterministic one. `reason` says why a point is unresolved and what to raise; it
    holds no figures of that point, so that points with one cause can share one warning.
    """

    beta: float
    mu: float
    density: float | None = None
    density_error: float | None = None
    energy: float | None = None
    energy_error: float | None = None
    double_occupancy: float | None = None
    double_occupancy_error: float | None = None
    compressibility: float | None = None
    compressibility_error: float | None = None
    entropy: float | None = None
    entropy_error: float | None = None
    sign: float | None = None
    sign_error: float | None = None
    rank: int | None = None
    sector_weights: Mapping[int, float] | None = None
    leakage: float | None = None
    missing_weight: float | None = None
    resolved: bool = False
    reason: str = ""


@dataclass(frozen=True)
class Level:
    """A distinct eigenvalue of H₀, and its excitation above the method's lowest level."""

    particles: int | None
    energy: float | None
    energy_error: float | None
    excitation: float | None
    excitation_error: float | None
    degeneracy: int | None
    resolved: bool
    reason: str = ""
