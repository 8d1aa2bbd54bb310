"""What a projection leaves of the slowest excitations, to lowest order in U.

An excitation of energy ω out of the shell is damped by e^{−ωτ}. If ωτ is small, a ladder of τ shows
almost none of what it still lacks. But perturbation theory knows: with V its matrix element, a
level is too high by I(2τ), and the double occupancy is off by 2 I(τ) / U, where

    I(τ) = Σ |V|² e^{−ωτ} / ω.
"""

import numpy as np

from cehmb.harvest.active.sampling import Ensemble
from cehmb.harvest.active.shell import Shell
from hamiltonians.onsite import OnsiteModel

NODES = 32


def remainders(ensemble: Ensemble, operator_sizes: np.ndarray) -> np.ndarray:
    """How far a level and then each operator may be from its limit, after this ensemble's path.

    The Gutzwiller factor counts as further time. Beside its size, an operator is taken to be off as
    far as the double occupancy.
    """
    model, shell, tau = ensemble.model, ensemble.shell, sum(ensemble.steps.interaction)
    doublons = 2 * unprojected(model, shell, tau) / (abs(model.U).sum() or 1.0)
    return np.append(unprojected(model, shell, 2 * tau), doublons * operator_sizes)


def unprojected(model: OnsiteModel, shell: Shell, tau: float) -> float:
    """I(τ), as the integral from τ on of Σ_ij U_i U_j χ↑_ij(t) χ↓_ij(t), less the shell's own part.

    χ is the product of the propagators of a particle and a hole in the Hartree orbitals.
    """
    filled = shell.occupations()
    distances = abs(shell.energies - shell.energies[filled > 0].max(initial=shell.energies.min()))
    first, places = np.array(shell.core)[:, None], np.arange(model.sites)
    inside = (first <= places) & (places < first + np.array(shell.active)[:, None])

    def correlation(weights: np.ndarray) -> float:
        holes, particles = (
            (shell.orbitals * (weights * own)[:, None]) @ shell.orbitals.conj().mT
            for own in (filled, 1 - filled)
        )
        return float((model.U @ (holes * particles.mT).prod(axis=0) @ model.U).real)

    times = np.geomspace(tau, tau + 12 / shell.gap, NODES)
    decays = np.exp(-np.multiply.outer(times, distances))
    values = np.array([correlation(own) - correlation(own * inside) for own in decays])
    return float(abs(np.trapezoid(times * values, np.log(times))))
