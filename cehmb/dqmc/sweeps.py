"""The compiled sweeps of the finite-temperature sampler.

A product of slices A = Y X⁻¹ is held as the span of the tall matrix [X; Y], which starts as [1; 1].
Slices act on Y alone, and `normalise` keeps the columns apart, so no large or small scale ever
appears. With the slices before some time in R and the transposes of those after it in L,

    det(1 + B_L ⋯ B_1) ∝ det LᵀR,    1 − G = Y_R (LᵀR)⁻¹ Y_Lᵀ,

exactly as for a projected state on twice as many sites. Sweeps go up and down in turn, each using
the bases that the last one left behind. A downward sweep is an upward one of the transposed
problem, so `direction` only reverses the slices and transposes the kinetic step.
"""

import numpy as np

from cehmb.dqmc.arrays import FULL, HALF, Draws, Snapshots, Workspace
from cehmb.dqmc.kernels.bases import density_matrix, divide, log_determinant, normalise
from cehmb.dqmc.kernels.dense import copy, transpose
from cehmb.dqmc.kernels.fields import update_slice
from cehmb.dqmc.kernels.kinetic import propagate
from cehmb.dqmc.kernels.memory import helper, kernel


@kernel
def run_sweeps(
    space: Workspace,
    bits: np.ndarray,
    direction: int,
    draws: Draws,
    out: Snapshots,
) -> tuple[float, int, int]:
    """Sweep the fields, first in `direction` (0 is up), with global moves after the moving sweeps.

    The measured sweeps are recorded in `out`. Returns the largest drift, and the numbers of local
    and global moves accepted.
    """
    sites, blocks = bits.shape[1], space.edges.shape[1] - 1
    drift, flips, jumps, taken, moved = 0.0, 0, 0, 0, 0
    own, times, fresh = np.intp(0), out.weights.shape[1], space.fresh[:, :, :sites]
    stride = blocks // times
    _rebuild(space, bits, 1 - direction, own)
    weight = _close(space, 1 - direction, own, np.bool_(True))
    for sweep in range(len(draws.uniforms)):
        _restart(space, direction, own)
        for f in range(len(fresh)):
            transpose(space.wrapped[0, f, :, :sites], fresh[f])
        for block in range(blocks):
            flips += _update_block(space, bits, direction, block, draws.uniforms[sweep])
            weight = _advance(space, bits, direction, own, block, np.bool_(True))
            ahead = blocks - 1 - block
            if block == blocks - 1:
                weight = _close(space, direction, own, np.bool_(True))
            drift = max(drift, _refresh(space))
            if draws.measured[sweep] and ahead % stride == 0 and ahead < stride * times:
                slot = times - 1 - ahead // stride
                out.weights[taken, slot] = weight
                for f in range(len(fresh)):
                    if direction:
                        transpose(out.densities[taken, slot, f], fresh[f])
                    else:
                        copy(out.densities[taken, slot, f], fresh[f])
        if draws.measured[sweep]:
            _copy_bits(out.fields[taken], bits)
            taken += 1
        for move in range(draws.masks.shape[1] * draws.moving[sweep]):
            bias = _propose(space.proposal, bits, draws, moved, move)
            _rebuild(space, space.proposal, direction, 1 - own)
            proposed = _close(space, direction, 1 - own, np.bool_(False))
            if draws.thresholds[moved, move] + bias < (proposed - weight).real:
                own, jumps = 1 - own, jumps + 1
                weight = _close(space, direction, own, np.bool_(True))
                _copy_bits(bits, space.proposal)
        direction, moved = 1 - direction, moved + draws.moving[sweep]
    return drift, flips, jumps


@helper
def _copy_bits(out: np.ndarray, bits: np.ndarray) -> None:
    for step in range(len(bits)):
        for i in range(bits.shape[1]):
            out[step, i] = bits[step, i]


@helper
def _propose(out: np.ndarray, bits: np.ndarray, draws: Draws, sweep: int, move: int) -> float:
    """Make a global move, and return the logarithm of its chance over that of its reverse."""
    mask, site = draws.masks[sweep, move], draws.redrawn[sweep, move]
    before, after = 0, 0
    for step in range(len(bits)):
        for i in range(bits.shape[1]):
            out[step, i] = bits[step, i] ^ mask[step, i]
        if site >= 0:
            out[step, site] = mask[step, site]
            before, after = before + bits[step, site], after + mask[step, site]
    return draws.log_chances[after] - draws.log_chances[before]


@helper
def _rebuild(space: Workspace, bits: np.ndarray, direction: int, stack: int) -> None:
    """Fill a stack as a sweep in `direction` would, changing no field."""
    _restart(space, direction, stack)
    for block in range(space.edges.shape[1] - 1):
        _advance(space, bits, direction, stack, block, np.bool_(False))


@helper
def _restart(space: Workspace, direction: int, stack: int) -> None:
    """Put the empty product at the edge where a sweep begins."""
    for f in range(len(space.moving)):
        copy(space.moving[f], space.start)
    space.logs[stack, direction * (space.edges.shape[1] - 1)] = 0


@helper
def _advance(
    space: Workspace, bits: np.ndarray, direction: int, stack: int, block: int, join: bool
) -> complex:
    """Carry the moving bases through a block and, unless it is the last, leave them in the stack.

    With `join`, first join them to the bases that they replace: that gives the fresh 1 − G, and
    the logarithm of the weight, which is returned. After the last block, `_close` does so.
    """
    (slices, sites), blocks = bits.shape, space.edges.shape[1] - 1
    first, last = space.edges[direction, block], space.edges[direction, block + 1]
    behind, edge = (blocks - block, blocks - block - 1) if direction else (block, block + 1)
    shed, overlap = space.logs[stack, behind], space.logs[stack, edge]
    rows = bits[slices - last : slices - first][::-1] if direction else bits[first:last]
    for f in range(len(space.moving)):
        basis = space.moving[f, :, :sites]
        apply_slices(space, basis[sites:], rows, f, direction)
        if last < slices:
            stored = space.bases[stack, edge - 1, f, :, :sites]
            shed += normalise(basis, space.indices, space.scratch[0])
            if join:
                fresh = space.fresh[f, :, :sites]
                overlap += density_matrix(fresh, stored, basis, space.indices, space.scratch)
            copy(stored, basis)
    for i in range(sites):
        down = 0
        for step in range(len(rows)):
            down += rows[step, i]
        shed += space.tilt[i] * (len(rows) - 2 * down)
    space.logs[stack, edge] = shed
    return (shed + overlap) * (2 // len(space.moving))


@helper
def _close(space: Workspace, direction: int, stack: int, refresh: bool) -> complex:
    """The logarithm of the weight once the moving bases have passed every slice.

    There L = [1; 1], so the overlap is X + Y. With `refresh`, also set 1 − G = Y (X + Y)⁻¹.
    """
    sites = len(space.indices)
    weight = space.logs[stack, (1 - direction) * (space.edges.shape[1] - 1)]
    system, spare = space.scratch[0, :, :sites], space.scratch[1]
    for f in range(len(space.moving)):
        for i in range(sites):
            total, x, y = space.scratch[0, i], space.moving[f, i], space.moving[f, sites + i]
            for j in range(sites):
                total[j] = x[j] + y[j]
        if refresh:
            copy(system[sites:], space.moving[f, sites:])
            weight += divide(space.fresh[f, :, :sites], system, space.indices, spare)
        else:
            weight += log_determinant(system[:sites], space.indices, spare)
    return weight * (2 // len(space.moving))


@helper
def apply_slices(
    space: Workspace, matrix: np.ndarray, rows: np.ndarray, flavour: int, direction: int
) -> None:
    """matrix ← B_last ⋯ B_first matrix, for the slices whose bits are `rows`."""
    diagonal, factors = space.diagonals[0, 0], space.factors[flavour]
    outer, inner = space.outer[flavour, 0, direction], space.inner[flavour, 0, direction]
    diagonal[:] = 1
    propagate(matrix, outer[HALF], inner[HALF], diagonal, space.scratch)
    for step in range(len(rows)):
        for i in range(len(diagonal)):
            diagonal[i] = factors[rows[step, i], i]
        length = np.uintp(FULL if step < len(rows) - 1 else HALF)
        propagate(matrix, outer[length], inner[length], diagonal, space.scratch)


@helper
def _update_block(
    space: Workspace, bits: np.ndarray, direction: int, block: int, uniforms: np.ndarray
) -> int:
    """Update the slices of a block, carrying P = 1 − G along: P ← e^{−τK} V' P V⁻¹ e^{τK}.

    Kinetic steps act from the left only, so each step leaves P transposed.
    """
    (slices, sites), flavours = bits.shape, len(space.moving)
    first, last = space.edges[direction, block], space.edges[direction, block + 1]
    wrapped, diagonals, factors = space.wrapped[:, :, :, :sites], space.diagonals, space.factors
    work, turned = space.scratch, np.uintp(direction)
    flips, side = 0, np.uintp(0)
    diagonals[:] = 1  # The block opens with half a kinetic step alone.
    for step in range(first - 1, last):
        if step >= first:
            time = np.uintp(slices - 1 - step if direction else step)
            row = bits[time]
            _gather(diagonals[1], factors, row, np.uint8(1))
            flips += update_slice(wrapped[side], row, factors, uniforms[time], space.indices, work)
            _gather(diagonals[0], factors, row, np.uint8(0))
        length, other = np.uintp(FULL if first <= step < last - 1 else HALF), np.uintp(side == 0)
        for f in range(flavours):
            now, then = wrapped[side, f], wrapped[other, f]
            one, two = (f, side, turned ^ side, length), (f, other, turned ^ other, length)
            propagate(now, space.outer[one], space.inner[one], diagonals[side, f], work)
            transpose(then, now)
            propagate(then, space.outer[two], space.inner[two], diagonals[other, f], work)
        side = other
    if side:
        for f in range(flavours):
            transpose(wrapped[0, f], wrapped[1, f])
    return flips


@helper
def _gather(out: np.ndarray, factors: np.ndarray, bits: np.ndarray, invert: int) -> None:
    for f in range(len(out)):
        for i in range(len(bits)):
            out[f, i] = factors[f, np.uintp(bits[i] ^ invert), i]


@helper
def _refresh(space: Workspace) -> float:
    """Replace the carried 1 − G by the fresh one, and return the drift between them.

    That is ‖carried − fresh‖ / max(1, ‖fresh‖) in the Frobenius norm, or infinity for a NaN.
    """
    flavours, sites = space.diagonals.shape[1:]
    error, size = 0.0, 0.0
    for f in range(flavours):
        for i in range(sites):
            carried, fresh = space.wrapped[0, f, i], space.fresh[f, i]
            for j in range(sites):
                change = carried[j] - fresh[j]
                error += change.real**2 + change.imag**2
                size += fresh[j].real ** 2 + fresh[j].imag ** 2
                carried[j] = fresh[j]
    drift = np.sqrt(error / max(size, 1.0))
    return drift if drift < np.inf else np.inf
