"""Exact thermal averages with the symmetric Trotter split, in the full Fock space.

Built from Jordan–Wigner matrices and the symbolic terms, with none of the sampler's code.
"""

from functools import reduce

import numpy as np
from scipy import sparse

from hamiltonians.model import fermion_model


def trotterised(hamiltonian, beta, mu, slices, patterns=()):
    """Averages in (e^{−ΔτK/2} e^{−ΔτV} e^{−ΔτK/2})^slices, with V = Σ U (n↑ − ½)(n↓ − ½).

    `slices=None` gives the averages with no splitting.
    """
    model = fermion_model(hamiltonian)
    modes, sites = model.modes, model.sites
    pieces = [np.diag([1, -1]), np.array([[0, 1], [0, 0]]), np.eye(2)]
    lower = [
        reduce(sparse.kron, [sparse.csr_array(pieces[np.sign(q - p) + 1]) for q in range(modes)])
        for p in range(modes)
    ]
    H = sparse.csr_array((2**modes, 2**modes), dtype=complex)
    for term, coefficient in model.terms.items():
        factors = [lower[p].T if creates else lower[p] for p, creates in term]
        H += coefficient * reduce(lambda a, b: a @ b, factors, sparse.eye_array(2**modes))
    occupied = np.array([(c.T @ c).diagonal() for c in lower])
    up, down = occupied[::2], occupied[1::2]
    on_site = [((2 * i + 1, 1), (2 * i, 1), (2 * i + 1, 0), (2 * i, 0)) for i in range(sites)]
    V = -np.real([model.terms.get(term, 0) for term in on_site]) @ ((up - 0.5) * (down - 0.5))
    number = occupied.sum(axis=0)

    probability, energy = np.zeros(2**modes), 0.0
    sectors = up.sum(axis=0) * (sites + 1) + down.sum(axis=0)
    for sector in np.unique(sectors):
        states = np.flatnonzero(sectors == sector)
        block = H[states][:, states].toarray()
        if slices is None:
            weight = _exponential(block, beta)
        else:
            half = _exponential(block - np.diag(V[states]), beta / slices / 2)
            step = half * np.exp(-beta / slices * V[states]) @ half
            weight = np.linalg.matrix_power(step, slices)
        weight *= np.exp(beta * mu * (number[states[0]] - sites))
        probability[states] = weight.diagonal().real
        energy += np.sum(weight * block.T).real
    total = probability.sum()
    probability /= total
    patterns = np.reshape(patterns, (-1, sites))
    charge = up + down - ((up + down) @ probability)[:, None]
    return {
        "density": number @ probability / sites,
        "energy": energy / total / sites,
        "double_occupancy": (up * down).mean(axis=0) @ probability,
        "compressibility": beta * charge.sum(axis=0) ** 2 @ probability / sites,
        "spin_structure": abs(patterns @ (up - down)) ** 2 @ probability / sites,
        "charge_structure": abs(patterns @ charge) ** 2 @ probability / sites,
    }


def _exponential(hermitian, tau):
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * np.exp(-tau * values) @ vectors.conj().T
