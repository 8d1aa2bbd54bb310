"""The arrays that the compiled sweeps read, work in and write to."""

from typing import NamedTuple

import numpy as np

from cehmb.dqmc.kernels.fields import field_factors
from cehmb.dqmc.kernels.kinetic import banded, kinetic_step
from cehmb.dqmc.kernels.memory import padded

HALF, FULL = 0, 1


class Draws(NamedTuple):
    """The random numbers of some sweeps, and which of those are `measured` and `moving`.

    A global move sets the bits of its `redrawn` site to zero, and then flips those in its mask.

    Attributes:
        uniforms: One for each field, as [sweep, slice, site].
        masks: As [moving sweep, move, slice, site].
        redrawn: A site for each global move, or −1 for none.
        thresholds: The logarithm of a uniform number for each global move.
        log_chances: The logarithm, but for a constant, of the chance that a redrawn line comes out
            as any one with n bits set, for each n.
    """

    uniforms: np.ndarray
    masks: np.ndarray
    redrawn: np.ndarray
    thresholds: np.ndarray
    log_chances: np.ndarray
    measured: np.ndarray
    moving: np.ndarray


class Snapshots(NamedTuple):
    """What is recorded in each measured sweep, at evenly spaced edges of which the last is τ = 0.

    Attributes:
        densities: P = 1 − G as [sweep, edge, flavour, i, j].
        weights: The complex logarithm of the weight, as [sweep, edge].
        fields: The bits at the last edge, as [sweep, slice, site].
    """

    densities: np.ndarray
    weights: np.ndarray
    fields: np.ndarray


class Workspace(NamedTuple):
    """The constants and the working arrays of one chain.

    Attributes:
        outer, inner: Kinetic steps, as [flavour, inverted, transposed, HALF or FULL].
        factors: e^{sλ} as [flavour, bit, site].
        tilt: −½ Σ λ over the flavours: the scalar part of the log weight, per unit of field.
        edges: For each direction, the slices at which the product is stabilised.
        bases: Two stacks of [X; Y] at each inner edge: the chain's own, and a proposal's.
        logs: At every edge, the logarithm of the factor that those bases have shed.
        start, moving: [1; 1], and the bases that are being carried along.
        fresh: The stabilised 1 − G at the last edge reached.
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


def workspace(
    kinetic: np.ndarray, coupling: np.ndarray, dtau: float, slices: int, interval: int
) -> Workspace:
    """Set up for K and λ of each flavour, stabilising at least every `interval` slices."""
    (flavours, sites), dtype = coupling.shape, coupling.dtype
    both = np.stack([kinetic, kinetic.mT], axis=1)
    lengths = np.array([[0.5, 1], [-0.5, -1]])
    steps = np.einsum("il,ftxy->fitlxy", lengths, both, order="C")
    outer, inner = banded(kinetic_step(steps, dtau))
    blocks = -(-slices // interval)
    edges = np.arange(blocks + 1) * slices // blocks
    start = padded((2 * sites, sites), dtype)
    start[:, :sites] = np.tile(np.eye(sites), (2, 1))
    return Workspace(
        outer=outer,
        inner=inner,
        factors=field_factors(coupling),
        tilt=-coupling.sum(axis=0) / 2,
        edges=np.array([edges, slices - edges[::-1]]),
        bases=padded((2, blocks - 1, flavours, 2 * sites, sites), dtype),
        logs=np.zeros((2, blocks + 1), complex),
        start=start,
        moving=padded((flavours, 2 * sites, sites), dtype),
        fresh=padded((flavours, sites, sites), dtype),
        wrapped=padded((2, flavours, sites, sites), dtype),
        diagonals=np.ones((2, flavours, sites), dtype),
        proposal=np.zeros((slices, sites), np.uint8),
        indices=np.zeros(sites, np.intp),
        scratch=padded((5, 2 * sites, sites), dtype),
    )


def snapshots(space: Workspace, sweeps: int, most_edges: int) -> Snapshots:
    """Room to record so many sweeps, each at no more than `most_edges` edges."""
    flavours, sites = space.diagonals.shape[1:]
    shape = (sweeps, min(most_edges, space.edges.shape[1] - 1))
    return Snapshots(
        densities=np.empty((*shape, flavours, sites, sites), space.fresh.dtype),
        weights=np.empty(shape, complex),
        fields=np.empty((sweeps, *space.proposal.shape), np.uint8),
    )
