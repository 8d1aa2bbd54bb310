"""Random operators, and a dense reference for them that uses OpenFermion alone."""

import numpy as np
import openfermion as of


def random_operator(seed, modes, *, bodies=(1, 2, 3), terms=10, real=False, spin_z=False):
    """A Hermitian, number-conserving polynomial that mentions its last mode."""
    rng = np.random.default_rng(seed)
    operator = of.number_operator(modes, modes - 1, rng.normal()) + of.FermionOperator((), 0.3)
    for _ in range(terms):
        count = rng.choice(bodies)
        made, taken = (rng.choice(modes, count, replace=False) for _ in range(2))
        if spin_z:
            taken = taken // 2 * 2 + made % 2
        factors = [(int(p), 1) for p in made] + [(int(p), 0) for p in taken]
        weight = rng.normal() + (0 if real else 1j * rng.normal())
        term = of.FermionOperator(tuple(factors[i] for i in rng.permutation(2 * count)), weight)
        operator += term + of.hermitian_conjugated(term)
    return operator


def relabelled(operator, permutation):
    moved = of.FermionOperator()
    for term, weight in operator.terms.items():
        moved += of.FermionOperator(tuple((permutation[p], a) for p, a in term), weight)
    return moved


def symmetrised(operator, permutation):
    """The sum of the operator's images under all powers of a permutation of modes."""
    total, power = operator, list(permutation)
    while power != sorted(power):
        total = total + relabelled(operator, power)
        power = [permutation[p] for p in power]
    return total


def fock_matrix(operator, modes):
    return of.get_sparse_operator(operator, n_qubits=modes).tocsr()


def dense_spectrum(operator, sites, spinful=True):
    """Energies, particle numbers and double occupancies of all levels."""
    modes = sites * (1 + spinful)
    matrix = fock_matrix(operator, modes)
    bits = np.arange(2**modes)[:, None] >> np.arange(modes) & 1
    doublons = (bits[:, ::2] * bits[:, 1::2]).sum(axis=1) if spinful else 0 * bits[:, 0]
    rows = []
    for particles in range(modes + 1):
        chosen = np.flatnonzero(bits.sum(axis=1) == particles)
        block = matrix[chosen][:, chosen].toarray()
        energies, vectors = np.linalg.eigh(block if block.imag.any() else block.real)
        rows.append([energies, 0 * energies + particles, doublons[chosen] @ abs(vectors) ** 2])
    return np.concatenate(rows, axis=1)


def dense_thermal(spectrum, sites, beta, mu):
    """The observables of a `Point`, straight from their definitions."""
    energies, particles, doublons = spectrum
    tilted = energies - mu * particles
    weights = np.exp(-beta * (tilted - tilted.min()))
    weights /= weights.sum()
    number, alive = weights @ particles, weights[weights > 0]
    return {
        "density": number / sites,
        "energy": weights @ energies / sites,
        "double_occupancy": weights @ doublons / sites,
        "compressibility": beta * weights @ (particles - number) ** 2 / sites,
        "entropy": -alive @ np.log(alive) / sites,
    }
