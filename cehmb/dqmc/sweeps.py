"""The compiled sweeps of the finite-temperature sampler.

A product of slices A = Y X⁻¹ is held as the span of the tall matrix [X; Y], which starts as [1; 1].
Slices act on Y alone, and `normalise` keeps the columns apart, so no large or small scale ever
appears. With the slices before some time in R and the transposes of those after it in L,

    det(1 + B_L ⋯ B_1) ∝ det LᵀR,    1 − G = Y_R (LᵀR)⁻¹ Y_Lᵀ,

exactly as for a projected state on twice as many sites. Sweeps go up and down in turn, each using
the bases that the last one left behind. A downward sweep is an upward one of the transposed
problem, so `direction` only reverses the slices and transposes the kinetic step.
"""

from typing import NamedTuple

import numpy as np

from cehmb.dqmc.action import Action
from cehmb.dqmc.kernels.bases import density_matrix, normalise
from cehmb.dqmc.kernels.dense import copy, transpose
from cehmb.dqmc.kernels.fields import field_factors, update_slice
from cehmb.dqmc.kernels.kinetic import kinetic_step, propagate
from cehmb.dqmc.kernels.memory import helper, kernel, padded
from cehmb.dqmc.moves import Draws

HALF, FULL = 0, 1


class Workspace(NamedTuple):
    """The constants and the working arrays of one chain.

    Attributes:
        outer, inner: Kinetic steps, as [flavour, inverted, transposed, HALF or FULL].
        factors: e^{sλ} as [flavour, bit, site].
        tilt: −½ Σ λ over the flavours: the scalar part of the log weight, per unit of field.
        edges: For each direction, the slices at which the product is stabilised.
        bases: Two stacks of [X; Y] at each edge and flavour: the chain's own, and a proposal's.
        logs: The logarithm of the factor that each of those bases has shed.
        start, moving: [1; 1], and the bases that are being carried along.
        fresh: The stabilised 1 − G at the last edge reached, for each stack.
        wrapped: 1 − G as carried from slice to slice, and its transpose; one of them is current.
        diagonals: The factors of a slice after its update, and their inverses before it.
        proposal: The fields after a global move.
    """

    outer: np.ndarray
    inner: np.ndarray
    factors: np.ndarray
    tilt: np.ndarray
    edges: np.ndarray
    bases: np.ndarray
    logs: np.ndarray
    start: np.ndarray
    moving: np.ndarray
    fresh: np.ndarray
    wrapped: np.ndarray
    diagonals: np.ndarray
    proposal: np.ndarray
    indices: np.ndarray
    scratch: np.ndarray


def workspace(action: Action, interval: int) -> Workspace:
    """Set up for stabilising at least every `interval` slices."""
    kinetic, coupling = action.matrices()
    (flavours, sites), dtype = coupling.shape, coupling.dtype
    both = np.stack([kinetic, kinetic.mT], axis=1)
    lengths = np.array([[0.5, 1], [-0.5, -1]])
    outer, inner = kinetic_step(np.einsum("il,ftxy->fitlxy", lengths, both, order="C"), action.dtau)
    blocks = -(-action.slices // interval)
    edges = np.arange(blocks + 1) * action.slices // blocks
    start = padded((2 * sites, sites), dtype)
    start[:, :sites] = np.tile(np.eye(sites), (2, 1))
    return Workspace(
        outer=outer,
        inner=inner,
        factors=field_factors(coupling),
        tilt=-coupling.sum(axis=0) / 2,
        edges=np.array([edges, action.slices - edges[::-1]]),
        bases=padded((2, blocks + 1, flavours, 2 * sites, sites), dtype),
        logs=np.zeros((2, blocks + 1), complex),
        start=start,
        moving=padded((flavours, 2 * sites, sites), dtype),
        fresh=padded((2, flavours, sites, sites), dtype),
        wrapped=padded((2, flavours, sites, sites), dtype),
        diagonals=np.ones((2, flavours, sites), dtype),
        proposal=np.zeros((action.slices, sites), np.uint8),
        indices=np.zeros(sites, np.intp),
        scratch=padded((5, 2 * sites, sites), dtype),
    )


@kernel
def run_sweeps(
    space: Workspace,
    bits: np.ndarray,
    direction: int,
    draws: Draws,
    densities: np.ndarray,
    weights: np.ndarray,
) -> tuple[float, int, int]:
    """Sweep the fields, first in `direction` (0 is up), with global moves after each sweep.

    At every edge of each measured sweep, 1 − G goes to `densities` and the logarithm of the weight
    to `weights`. Returns the largest drift, and the numbers of local and global moves accepted.
    """
    sites, blocks = bits.shape[1], space.edges.shape[1] - 1
    drift, flips, jumps, taken = 0.0, 0, 0, 0
    own = np.intp(0)
    weight = _rebuild(space, bits, 1 - direction, own)
    for sweep in range(len(draws.uniforms)):
        fresh = space.fresh[own, :, :, :sites]
        _restart(space, direction, own)
        for f in range(len(fresh)):
            transpose(space.wrapped[0, f, :, :sites], fresh[f])
        for block in range(blocks):
            flips += _update_block(space, bits, direction, block, draws.uniforms[sweep])
            weight = _advance(space, bits, direction, own, block, np.bool_(True))
            drift = max(drift, _refresh(space, own))
            if draws.measured[sweep]:
                weights[taken, block] = weight
                for f in range(len(fresh)):
                    if direction:
                        transpose(densities[taken, block, f], fresh[f])
                    else:
                        copy(densities[taken, block, f], fresh[f])
        taken += draws.measured[sweep]
        for move in range(draws.masks.shape[1]):
            bias = _propose(space.proposal, bits, draws, sweep, move)
            proposed = _rebuild(space, space.proposal, direction, 1 - own)
            if draws.thresholds[sweep, move] + bias < (proposed - weight).real:
                own, weight, jumps = 1 - own, proposed, jumps + 1
                for step in range(len(bits)):
                    for i in range(sites):
                        bits[step, i] = space.proposal[step, i]
        direction = 1 - direction
    return drift, flips, jumps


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
def _rebuild(space: Workspace, bits: np.ndarray, direction: int, stack: int) -> complex:
    """Fill a stack as a sweep in `direction` would, changing no field; return the log weight."""
    blocks = space.edges.shape[1] - 1
    _restart(space, direction, stack)
    for f in range(len(space.moving)):
        copy(space.bases[stack, (1 - direction) * blocks, f], space.start)
    space.logs[stack, (1 - direction) * blocks] = 0
    weight = 0j
    for block in range(blocks):
        weight = _advance(space, bits, direction, stack, block, block == blocks - 1)
    return weight


@helper
def _restart(space: Workspace, direction: int, stack: int) -> None:
    """Put the empty product at the edge where a sweep begins."""
    edge = direction * (space.edges.shape[1] - 1)
    for f in range(len(space.moving)):
        copy(space.moving[f], space.start)
        copy(space.bases[stack, edge, f], space.start)
    space.logs[stack, edge] = 0


@helper
def _advance(
    space: Workspace, bits: np.ndarray, direction: int, stack: int, block: int, close: bool
) -> complex:
    """Carry the moving bases through a block and leave them in the stack.

    With `close`, first join them to the bases that they replace: that gives the fresh 1 − G, and
    the logarithm of the weight, which is returned.
    """
    (slices, sites), blocks = bits.shape, space.edges.shape[1] - 1
    first, last = space.edges[direction, block], space.edges[direction, block + 1]
    behind, edge = (blocks - block, blocks - block - 1) if direction else (block, block + 1)
    shed, overlap = space.logs[stack, behind], space.logs[stack, edge]
    rows = bits[slices - last : slices - first][::-1] if direction else bits[first:last]
    diagonal = space.diagonals[0, 0]
    for f in range(len(space.moving)):
        basis, stored = space.moving[f, :, :sites], space.bases[stack, edge, f, :, :sites]
        lower, factors = basis[sites:], space.factors[f]
        outer, inner = space.outer[f, 0, direction], space.inner[f, 0, direction]
        diagonal[:] = 1
        propagate(lower, outer[HALF], inner[HALF], diagonal, space.scratch)
        for step in range(len(rows)):
            for i in range(sites):
                diagonal[i] = factors[rows[step, i], i]
            length = np.uintp(FULL if step < len(rows) - 1 else HALF)
            propagate(lower, outer[length], inner[length], diagonal, space.scratch)
        shed += normalise(basis, space.indices, space.scratch[0])
        if close:
            fresh = space.fresh[stack, f, :, :sites]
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
def _refresh(space: Workspace, stack: int) -> float:
    """Replace the carried 1 − G by the fresh one, and return the drift between them.

    That is ‖carried − fresh‖ / max(1, ‖fresh‖) in the Frobenius norm, or infinity for a NaN.
    """
    flavours, sites = space.diagonals.shape[1:]
    error, size = 0.0, 0.0
    for f in range(flavours):
        for i in range(sites):
            carried, fresh = space.wrapped[0, f, i], space.fresh[stack, f, i]
            for j in range(sites):
                change = carried[j] - fresh[j]
                error += change.real**2 + change.imag**2
                size += fresh[j].real ** 2 + fresh[j].imag ** 2
                carried[j] = fresh[j]
    drift = np.sqrt(error / max(size, 1.0))
    return drift if drift < np.inf else np.inf
