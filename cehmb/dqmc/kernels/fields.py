"""The two-valued auxiliary fields that decouple an on-site U, and their Metropolis updates."""

from typing import Literal

import numpy as np

from cehmb.dqmc.kernels.dense import add_outer, copy, multiply, subtract_product
from cehmb.dqmc.kernels.memory import helper, kernel

Channel = Literal["auto", "spin", "charge"]

BLOCK = 32
"""The most sites whose flips are gathered before they are applied to the whole matrix."""


def couplings(U: np.ndarray, dtau: float, channel: Channel = "auto") -> np.ndarray:
    """The λ_σi of e^{−Δτ U_i (n↑ − ½)(n↓ − ½)} ∝ Σ_{s=±1} Π_σ e^{s λ_σi (n_σ − ½)}.

    Spin channel: λ↓ = −λ↑ and cosh λ = e^{ΔτU/2}, real for U > 0.
    Charge channel: λ↓ = λ↑ and cosh λ = e^{−ΔτU/2}, real for U < 0; it keeps the SU(2) symmetry.
    "auto" takes the real one on each site. The result is shaped (2, sites).
    """
    spin = np.where(U > 0 if channel == "auto" else channel == "spin", 1, -1)
    # sinh² (λ/2) = (cosh λ − 1)/2 keeps its digits at small ΔτU.
    coupling = 2 * np.arcsinh(np.emath.sqrt(np.expm1(spin * dtau * U / 2) / 2))
    return np.array([coupling, -spin * coupling])


def field_factors(coupling: np.ndarray) -> np.ndarray:
    """e^{sλ} as [flavour, bit, site], where the bit 0 stands for s = +1 and 1 for s = −1."""
    return np.exp(np.stack([coupling, -coupling], axis=1))


@kernel
def update_slice(
    density: np.ndarray,
    bits: np.ndarray,
    factors: np.ndarray,
    uniforms: np.ndarray,
    flipped: np.ndarray,
    work: np.ndarray,
) -> int:
    """Attempt to flip each field of one time slice, in order; return how many flips were made.

    `density` holds P = R (LᵀR)⁻¹ Lᵀ, or its transpose, for each flavour, just before or after the
    slice. A single flavour stands for two equal spins. A flip multiplies e^{sλ} by 1 + δ, and the
    weight by Π_σ e^{sλ} (1 + δ P_ii); it is made if the modulus of that exceeds its uniform number.

    The change enters the overlap only: P ← R (Lᵀ D R)⁻¹ Lᵀ with D = diag(new / old factors).
    Multiply by D from the left to count it as part of R, or from the right as part of L.

    `flipped` is integer scratch of length `sites`; `work` needs (flavours + 3, sites, sites).
    """
    flavours, sites = len(density), len(bits)
    if sites <= 3 * BLOCK // 4:
        return _flip(density[:, :, :sites], bits, factors[:, :, :sites], uniforms, flipped, work[0])
    size = BLOCK if sites >= 4 * BLOCK else BLOCK // 2
    total = 0
    for start in range(0, sites, size):
        stop = min(start + size, sites)
        blocks = work[3 : 3 + flavours, : stop - start, : stop - start]
        for f in range(flavours):
            copy(blocks[f], density[f, start:stop, start:stop])
        own, table = bits[start:stop], factors[:, :, start:stop]
        count = _flip(blocks, own, table, uniforms[start:stop], flipped, work[0])
        for f in range(flavours if count else 0):
            _apply(density[f], blocks[f], start, own, table[f], flipped[:count], work)
        total += count
    return total


@helper
def _flip(
    blocks: np.ndarray,
    bits: np.ndarray,
    factors: np.ndarray,
    uniforms: np.ndarray,
    flipped: np.ndarray,
    work: np.ndarray,
) -> int:
    """Decide the flips within one diagonal block of P, which is all that they depend on."""
    sites, count = len(bits), 0
    column = work[0, :sites]
    for i in range(sites):
        old_bit, new_bit = np.uintp(bits[i]), np.uintp(bits[i] ^ 1)
        ratio = blocks.dtype.type(1)
        for f in range(len(blocks)):
            old, new = factors[f, old_bit, i], factors[f, new_bit, i]
            ratio *= old + (new * new * old - old) * blocks[f, i, i]
        if len(blocks) == 1:
            ratio *= ratio
        if uniforms[i] ** 2 >= ratio.real**2 + ratio.imag**2:
            continue
        for f in range(len(blocks)):
            block, new = blocks[f], factors[f, new_bit, i]
            change = new * new - 1
            weight = -change / (1 + change * block[i, i])
            for j in range(sites):
                column[j] = weight * block[j, i]
            add_outer(block, column, block[i])
        bits[i] = new_bit
        flipped[count] = i
        count += 1
    return count


@helper
def _apply(
    density: np.ndarray,
    block: np.ndarray,
    start: int,
    bits: np.ndarray,
    factors: np.ndarray,
    flipped: np.ndarray,
    work: np.ndarray,
) -> None:
    """P −= P[:, A] M P[A, :] for the flipped sites A, by Woodbury's identity.

    M = (δ⁻¹ + P_AA)⁻¹ needs no solve: it is δ − δ P'_AA δ, with P' the block already updated.
    """
    sites, count = len(density), len(flipped)
    middle, columns = work[2, :count, :count], work[2, :sites, :count]
    rows, mixed = work[0, :count, :sites], work[1, :count, :sites]
    changes = mixed[0]
    for a in range(count):
        i = flipped[a]
        changes[a] = factors[bits[i], i] * factors[bits[i], i] - 1
        copy(rows[a : a + 1], density[start + i : start + i + 1])
    for a in range(count):
        for b in range(count):
            middle[a, b] = -changes[a] * block[flipped[a], np.uintp(flipped[b])] * changes[b]
        middle[a, a] += changes[a]
    multiply(mixed, middle, rows)
    for j in range(sites):
        for a in range(count):
            columns[j, a] = density[j, np.uintp(start + flipped[a])]
    subtract_product(density, columns, mixed)
