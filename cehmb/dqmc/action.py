"""The Trotterised, decoupled weight of one model at one (β, μ, Δτ).

Z ∝ Σ_s Π_σ e^{−½ Σ λ_σ s} det(1 + B_L ⋯ B_1),  B_l = e^{−ΔτK/2} e^{λ_σ s_l} e^{−ΔτK/2},

where K is the hopping matrix less μ, and s_l the diagonal matrix of the ±1 fields of slice l.
"""

from dataclasses import dataclass

import numpy as np

from cehmb.dqmc.kernels.fields import Channel, couplings
from hamiltonians.onsite import OnsiteModel

SAFE_SPREAD = 22.0
"""The spread of scales, as a logarithm, that a product of slices may reach at the very worst.

Typical fields reach about half of it, which leaves eleven digits.
"""

LONGEST_INTERVAL = 40


@dataclass(frozen=True, eq=False)
class Action:
    """A model, a point, a number of time slices and a choice of field."""

    model: OnsiteModel
    beta: float
    mu: float
    slices: int
    field: Channel = "auto"

    @property
    def dtau(self) -> float:
        return self.beta / self.slices

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """K and λ for each flavour, in one dtype. Two equal spins make a single flavour."""
        coupling = couplings(self.model.U, self.dtau, self.field)
        kinetic = self.model.hopping - self.mu * np.eye(self.model.sites)
        flavours = 1 if self.model.spin_symmetric and np.array_equal(*coupling) else 2
        dtype = np.result_type(kinetic, coupling)
        return kinetic[:flavours].astype(dtype), coupling[:flavours].astype(dtype)

    @property
    def half_filled(self) -> bool:
        """Whether particle-hole symmetry fixes the density at 1."""
        levels = self.model.hopping.diagonal(axis1=1, axis2=2)
        return bool((levels == self.mu).all()) and self.model.sublattices() is not None

    @property
    def sign_free(self) -> bool:
        """Whether a symmetry makes every weight positive, for either field."""
        U, real = self.model.U, np.isrealobj(self.model.hopping)
        paired = ((U <= 0).all() and real) or ((U >= 0).all() and self.half_filled)
        return bool(not U.any() or (self.model.spin_symmetric and paired))

    def spread(self) -> float:
        """A bound on the logarithm of the condition number of one slice.

        A common factor, as from a large μ, costs no digits; it counts only against overflow.
        """
        kinetic, coupling = self.matrices()
        exponents = self.dtau * np.linalg.eigvalsh(kinetic)
        width = np.ptp(exponents, axis=1).max() + 2 * abs(coupling.real).max()
        return float(max(width, abs(exponents).max() / 10))

    def safe_interval(self) -> int:
        """How many slices can be multiplied out before the product must be stabilised."""
        return max(1, int(SAFE_SPREAD / max(self.spread(), SAFE_SPREAD / LONGEST_INTERVAL)))
