"""The two loops of a symmetry block's construction that are too slow in NumPy."""

import numpy as np
from numba import njit


@njit(cache=True, inline="always")
def _permuted(state: int, targets: np.ndarray) -> tuple[int, int]:
    """Move each set bit b to `targets[b]`; the sign is the parity of the reordering."""
    image = crossings = 0
    for bit in range(len(targets)):
        occupied = state >> bit & 1
        crossings ^= (image >> targets[bit]) * occupied
        image |= occupied << targets[bit]
    for width in (32, 16, 8, 4, 2, 1):
        crossings ^= crossings >> width
    return image, 1 - 2 * (crossings & 1)


@njit(cache=True)
def permute_states(states: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The image and the fermionic sign of each state under a permutation of bits."""
    images, signs = np.empty(len(states), np.int64), np.empty(len(states), np.int8)
    for index in range(len(states)):
        images[index], signs[index] = _permuted(states[index], targets)
    return images, signs


@njit(cache=True)
def label_orbits(
    states: np.ndarray, group: np.ndarray, orbit: np.ndarray, element: np.ndarray, sign: np.ndarray
) -> None:
    """Fill in each state's orbit, and the g and sign with g|representative⟩ = sign |state⟩.

    Row 0 of `group` is the identity, so the representatives are the states with element 0.
    `orbit` must come filled with −1.
    """
    count = 0
    for first in range(len(states)):
        if orbit[first] >= 0:
            continue
        for g in range(len(group)):
            image, parity = _permuted(states[first], group[g])
            index, length = 0, len(states)
            while length > 1:  # a binary search without branches, which would be mispredicted
                half = length >> 1
                index += half * (states[index + half] <= image)
                length -= half
            if orbit[index] < 0:
                orbit[index], element[index], sign[index] = count, g, parity
        count += 1


@njit(cache=True)
def assemble_rows(
    hops: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    characters: np.ndarray,
    leads: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    overlaps: np.ndarray,
    output: tuple[np.ndarray, np.ndarray, np.ndarray],
    real: bool,
) -> int:
    """Write the block's matrix in compressed rows, and return the number of entries.

    Row j is the conjugate of `weights[j]` H|leads[j]⟩, expanded in the block's basis, where orbit b
    contributes to the basis states `slots[b]` with the `overlaps[b]`. Complex values are written
    as pairs of floats. Entries may repeat.
    """
    starts, orbits, elements, values = hops
    pointers, columns, data = output
    count = 0
    for row in range(len(leads)):
        for hop in range(starts[leads[row]], starts[leads[row] + 1]):
            amplitude = weights[row] * values[hop] * characters[elements[hop]]
            for side in range(2):
                if slots[orbits[hop], side] >= 0:
                    value = amplitude * overlaps[orbits[hop], side]
                    columns[count] = slots[orbits[hop], side]
                    if real:
                        data[count] = value.real
                        count += abs(value.real) > 1e-15 * abs(value.imag)
                    else:
                        data[2 * count], data[2 * count + 1] = value.real, -value.imag
                        count += 1
        pointers[row + 1] = count
    return count
