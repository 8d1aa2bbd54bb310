"""Grand-canonical averages, arranged so that nothing overflows and a new μ costs next to nothing.

At each β the levels of one particle number are summed once, into one *part*. Parts are then tilted
by e^{βμN} and combined through their logarithmic weights. A block in which N_R is not diagonal is
diagonalised anew at each μ, and gives one part for each of its states.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cehmb.reduction.model import DOUBLE_OCCUPANCY, Block


class Parts(NamedTuple):
    """Disjoint sets of states, along the last axis, each with its own thermal averages.

    The axis before that is μ, and any earlier one counts resamples. `variance` is that of N.
    """

    log_weight: np.ndarray
    number: np.ndarray
    variance: np.ndarray
    energy: np.ndarray
    energy_variance: np.ndarray
    doublons: np.ndarray
    entropy: np.ndarray


class Averages(NamedTuple):
    """Extensive averages over all parts; `compressibility` is ∂⟨N⟩/∂μ."""

    density: np.ndarray
    energy: np.ndarray
    double_occupancy: np.ndarray
    compressibility: np.ndarray
    entropy: np.ndarray


def log_sum(log_weights: np.ndarray) -> np.ndarray:
    """ln Σ e^x along the last axis; −∞ for an empty sum."""
    return np.logaddexp.reduce(log_weights, axis=-1, initial=-np.inf)


def shares(log_weights: np.ndarray) -> np.ndarray:
    """The normalised weights along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def join(groups: Iterable[Parts]) -> Parts:
    """Put parts side by side."""
    groups = list(groups)
    leading = np.broadcast_shapes(*(parts.log_weight.shape[:-1] for parts in groups))
    filled = [
        [np.broadcast_to(field, leading + parts.log_weight.shape[-1:]) for field in parts]
        for parts in groups
    ]
    return Parts(*(np.concatenate(fields, axis=-1) for fields in zip(*filled, strict=True)))


def averages(parts: Parts, beta: float) -> Averages:
    """Combine the parts, by central moments, which keep a tiny compressibility accurate."""
    weights = shares(parts.log_weight)

    def mean(values: np.ndarray) -> np.ndarray:
        return (weights * values).sum(axis=-1)

    number = mean(parts.number)
    return Averages(
        density=number,
        energy=mean(parts.energy),
        double_occupancy=mean(parts.doublons),
        compressibility=beta * mean(parts.variance + (parts.number - number[..., None]) ** 2),
        entropy=mean(parts.entropy - np.log(np.where(weights > 0, weights, 1))),
    )


def sector_parts(
    energies: np.ndarray,
    particles: np.ndarray,
    weights: np.ndarray,
    doublons: np.ndarray | float,
    beta: float,
    mu: np.ndarray,
) -> Parts:
    """One part for each particle number, from levels that stand for `weights` states each.

    `doublons` is the double occupancy times the weight. Leading axes of the energies, weights and
    doublons count resamples.
    """
    energies, weights, doublons = np.broadcast_arrays(energies, weights, doublons)
    numbers = np.unique(particles)
    sums = np.zeros((5, *energies.shape[:-1], 1, len(numbers)))
    for index, number in enumerate(numbers):
        chosen = particles == number
        sums[..., 0, index] = _canonical(
            energies[..., chosen], weights[..., chosen], doublons[..., chosen], beta
        )
    log_weight, energy, energy_variance, mean_doublons, entropy = sums
    tilted = log_weight + beta * mu[:, None] * numbers
    return Parts(tilted, numbers, np.zeros(1), energy, energy_variance, mean_doublons, entropy)


def _canonical(
    energies: np.ndarray, weights: np.ndarray, doublons: np.ndarray, beta: float
) -> tuple[np.ndarray, ...]:
    """ln Z, ⟨E⟩, var E, ⟨D⟩ and the entropy of one sector. Weights may all be zero."""
    present = weights > 0
    lowest = np.where(present, energies, energies.max()).min(axis=-1)
    above = np.where(present, energies - lowest[..., None], 0.0)
    boltzmann = np.exp(-beta * above)
    total = (weights * boltzmann).sum(axis=-1)
    empty = total == 0
    total = np.where(empty, 1.0, total)
    mean, square = ((weights * boltzmann * above**k).sum(axis=-1) / total for k in (1, 2))
    return (
        np.where(empty, -np.inf, np.log(total) - beta * lowest),
        lowest + mean,
        np.maximum(square - mean**2, 0.0),
        (doublons * boltzmann).sum(axis=-1) / total,
        np.log(total) + beta * mean,
    )


def block_parts(
    blocks: Iterable[Block], beta: float, mu: np.ndarray, *, resampled: bool = False
) -> Parts:
    """The parts of a reduced space; if `resampled`, those of each of its resamples."""
    blocks = [block for block in blocks if block.energies.size]
    groups = [_mixed_parts(b, beta, mu, resampled) for b in blocks if b.particles is None]
    if definite := [block for block in blocks if block.particles is not None]:
        energies = [_energies(block, resampled) for block in definite]
        leading = np.broadcast_shapes(*(array.shape[:-1] for array in energies))
        copies = np.concatenate([block.multiplicities for block in definite])
        doublons = np.concatenate([diagonal(block, DOUBLE_OCCUPANCY) for block in definite])
        levels = np.concatenate([np.broadcast_to(e, leading + e.shape[-1:]) for e in energies], -1)
        particles = np.concatenate([level_numbers(block) for block in definite])
        groups.append(sector_parts(levels, particles, copies, copies * doublons, beta, mu))
    return join(groups)


def level_numbers(block: Block) -> np.ndarray:
    """The particle number nearest to ⟨N⟩, for each level of the block."""
    if block.number is None:
        return np.full(len(block.energies), block.particles)
    return np.rint(block.number.diagonal().real).astype(int)


def diagonal(block: Block, name: str) -> np.ndarray:
    """An operator's expectation in each level; zero where the block does not hold it."""
    operator = block.operators.get(name, np.zeros(len(block.energies)))
    return (operator.diagonal() if operator.ndim == 2 else operator).real


def sector_weights(
    blocks: Iterable[Block], beta: float, mu: np.ndarray, outside: Parts | None = None
) -> list[dict[int, float]]:
    """The weight of each particle number at each μ, with that of any parts `outside` the blocks.

    Where N_R has fractional eigenvalues, each counts towards the nearest whole number.
    """
    blocks = [block for block in blocks if block.energies.size]
    logs, numbers = ([outside.log_weight], [outside.number]) if outside else ([], [])
    if definite := [block for block in blocks if block.particles is not None]:
        parts = block_parts(definite, beta, mu)
        logs.append(parts.log_weight)
        numbers.append(parts.number[0])
    for block in blocks:
        if block.particles is None and block.number is not None:
            values, states = np.linalg.eigh(block.number)
            tilted, vectors = _tilt(block.energies, block.number, mu)
            overlaps = np.maximum(abs(states.conj().T @ vectors) ** 2, 1e-300)
            log_copies = np.log(block.multiplicities)
            logs.append(log_sum(np.log(overlaps) + log_copies - beta * tilted[:, None, :]))
            numbers.append(np.rint(values))
    owners = np.concatenate(numbers).astype(int)
    distinct = np.unique(owners)
    weights = shares(np.concatenate(logs, axis=-1)) @ (owners[:, None] == distinct)
    return [dict(zip(distinct.tolist(), row, strict=True)) for row in weights.tolist()]


def _energies(block: Block, resampled: bool) -> np.ndarray:
    if resampled and block.energy_resamples is not None:
        return block.energy_resamples
    return block.energies


def _tilt(energies: np.ndarray, number: np.ndarray, mu: np.ndarray) -> tuple[np.ndarray, ...]:
    """The eigensystem of H_R − μN_R at each μ."""
    hamiltonian = energies[..., None, :, None] * np.eye(energies.shape[-1])
    return tuple(np.linalg.eigh(hamiltonian - mu[:, None, None] * number[..., None, :, :]))


def _mixed_parts(block: Block, beta: float, mu: np.ndarray, resampled: bool) -> Parts:
    number = block.number
    assert number is not None
    if resampled and block.number_resamples is not None:
        number = block.number_resamples
    energies = _energies(block, resampled)
    tilted, vectors = _tilt(energies, number, mu)
    adjoint = vectors.conj().swapaxes(-1, -2)
    rotated = adjoint @ number[..., None, :, :] @ vectors
    doublons = block.operators.get(DOUBLE_OCCUPANCY, np.zeros(len(block.energies)))
    doublons = np.diag(doublons) if doublons.ndim == 1 else doublons

    # ∂⟨N⟩/∂μ takes the Duhamel product, since N_R need not commute with H_R. Each pair of states
    # is booked to the lower one: 2 |N_ab|² (1 − e^{−x}) / x, with x = β(ε_b − ε_a).
    gaps = np.maximum(beta * (tilted[..., None, :] - tilted[..., :, None]), 1e-300)
    variance = np.triu(2 * abs(rotated) ** 2 * -np.expm1(-gaps) / gaps, 1).sum(axis=-1)
    mean_number = np.einsum("...ii->...i", rotated).real
    log_copies = np.log(block.multiplicities)
    return Parts(
        log_weight=log_copies - beta * tilted,
        number=mean_number,
        variance=variance,
        energy=tilted + mu[:, None] * mean_number,
        energy_variance=np.zeros(1),
        doublons=np.einsum("...ii->...i", adjoint @ doublons @ vectors).real,
        entropy=log_copies,
    )
