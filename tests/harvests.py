"""Many-body references for the Hubbard harvest, built with OpenFermion and none of its code."""

from functools import cache

import numpy as np
import openfermion as of
from operators import fock_matrix
from scipy.linalg import expm

from cehmb.harvest.hubbard import harvest
from hamiltonians import hubbard, ring


@cache
def ring_harvest():
    """One run on the 4-ring at U = 4, which several tests share."""
    return harvest(hubbard(ring(4), U=4), dictionary=1, sweeps=160, seed=1)


def multiplets(operator, sites, dtau=None):
    """The levels by (N, 2S), each multiplet once: of H₀, or of its symmetric Trotter step."""
    H = fock_matrix(operator, 2 * sites).toarray()
    spin = fock_matrix(of.s_squared_operator(sites), 2 * sites).toarray().real
    bits = np.arange(4**sites)[:, None] >> np.arange(2 * sites)[::-1] & 1
    up, down = bits[:, ::2].sum(axis=1), bits[:, 1::2].sum(axis=1)
    found = {}
    for n_up, n_down in {(a, b) for a, b in zip(up.tolist(), down.tolist(), strict=True) if a >= b}:
        inside = np.ix_(*[np.flatnonzero((up == n_up) & (down == n_down))] * 2)
        values, vectors = np.linalg.eigh(spin[inside])
        highest, block = vectors[:, values < values[0] + 0.1], H[inside]
        if dtau is None:
            energies = np.linalg.eigvalsh(highest.T @ block @ highest)
        else:
            half = expm(-dtau / 2 * (block - np.diag(block.diagonal())))
            step = half * np.exp(-dtau * block.diagonal()) @ half
            energies = -np.log(np.linalg.eigvalsh(highest.T @ step @ highest))[::-1] / dtau
        found[n_up + n_down, n_up - n_down] = energies
    return found


def states(levels, particles):
    """All the energies with this many particles, ascending, each as often as it occurs."""
    own = [np.repeat(energies, s + 1) for (n, s), energies in levels.items() if n == particles]
    return np.sort(np.concatenate(own))


def slice_matrices(reference, dtau, bits):
    """e^{−ΔτK/2} e^{iλs} e^{−ΔτK/2} of each slice, with cos λ = e^{−ΔτU/2}."""
    half = expm(-dtau / 2 * reference.hopping)
    angles = np.arccos(np.exp(-dtau * reference.U / 2)) * (1 - 2.0 * bits.reshape(-1, len(half)))
    return half * np.exp(1j * angles)[:, None] @ half
