"""The Ritz levels that the samples of one projection time give, channel by channel."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cehmb.gevp import Pencil, RitzPairs, solve_pencil
from cehmb.gevp.pencil import diagonals, quotient_rows
from cehmb.harvest.active.sampling import Rung
from cehmb.statistics import jackknife_error

CLEAR = 4.0
"""Conventional: a quotient is near enough to Gaussian once its denominator is so many errors from
0."""

AS_QUIET = 2.0
"""Conventional: a level mixes with a higher direction that is at most so many times noisier, or
whose distance from it is `CLEAR` of that noise."""

SHRUNK = 0.5
"""Conventional: a direction that seems to lie below a level is left out as noise only if the
projection has shrunk its norm to this share of the level's. Else it may well be the lower."""


class Reading(NamedTuple):
    """The levels of all the channels side by side, each channel's in ascending order.

    Attributes:
        rows: The values and their jackknife replicas, shaped (1 + chains, levels, columns). The
            first column is the energy, and any others are the measured operators.
        seen: Shaped (levels, columns): whether the value is clear of the noise of the overlap.
    """

    rows: np.ndarray
    seen: np.ndarray


def read(rung: Rung, *, observed: bool = False, ceiling: float = np.inf) -> Reading:
    """Solve H v = E S v in each channel.

    Args:
        rung: The samples.
        observed: Read the operators too.
        ceiling: Use only the trial vectors whose level in the shell's Hamiltonian lies below this.
    """
    ensemble, sums = rung.ensemble, rung.sums
    space, chains = ensemble.space, len(sums.energy)
    sizes = [len(channel.energies) for channel in space.channels]
    rows = np.zeros((1 + chains, sum(sizes), 1 + observed * ensemble.operators))
    seen, starts = np.zeros(rows.shape[1:], bool), np.cumsum([0, *sizes])
    parts = zip(space.channels, space.split(sums.energy), space.split(sums.observed), strict=True)
    for start, (channel, energy, operators) in zip(starts, parts, strict=False):
        if not (size := int((channel.energies < ceiling).sum())):
            continue
        pencil = Pencil.from_bins(*energy[..., :size, :size].swapaxes(0, 1))
        for basis, found in _nested_solutions(pencil, channel.energies[:size]):
            places = start + found.places
            centre = _centre(found)
            replicas = centre + found.widening * (found.held_out[1:] - found.held_out[0])
            rows[:, places, 0] = ensemble.offset + np.vstack([centre, replicas])
            seen[places, 0] = True
            if observed:
                between = basis.conj().T @ operators[..., :size, :size] @ basis
                rows[:, places, 1:], seen[places, 1:] = _operators(found, between)
    return Reading(rows, seen)


def _nested_solutions(pencil: Pencil, model: np.ndarray) -> Iterator[tuple[np.ndarray, RitzPairs]]:
    """Each level from the leading eigenvectors of S that are quiet enough for it, with that basis.

    A direction whose norm is clear may still have an energy so noisy that it mixes into the low
    levels, or falls below them. Leaving it out costs little: the projection has shrunk its part in
    those levels by the ratio of the norms. `model` gives the spacing of the levels.
    """
    basis = np.linalg.eigh(pencil.metric[0])[1][:, ::-1]
    sizes = _quiet_sizes(diagonals(pencil.operator, basis), diagonals(pencil.metric, basis), model)
    for size in np.unique(sizes):
        if len(found := solve_pencil(pencil.projected(basis[:, :size]))):
            wanted = (sizes[found.places] == size) & _is_clear(found.norms)
            if wanted.any():
                yield basis[:, :size], found.selected(wanted)


def _quiet_sizes(energies: np.ndarray, norms: np.ndarray, model: np.ndarray) -> np.ndarray:
    """How many directions each level takes, given their rows of H and of S."""
    clear = _is_clear(norms)
    rows = quotient_rows(energies, np.where(clear, norms, 1.0))
    noise, order = np.where(clear, jackknife_error(rows[1:]), np.inf), np.arange(len(model))
    limits = np.maximum(AS_QUIET * noise[:, None], (model - model[:, None]) / CLEAR)
    quiet = np.cumprod((noise <= limits) | (order <= order[:, None]), axis=1)
    lower = rows[0] + CLEAR * noise < rows[0, :, None]
    lower |= clear & (rows[0] < rows[0, :, None]) & (norms[0] > SHRUNK * norms[0, :, None])
    return np.maximum.accumulate((np.maximum(quiet, lower) * (order + 1)).max(axis=1))


def _centre(found: RitzPairs) -> np.ndarray:
    """The levels, without the bias of choosing their vectors from noisy data.

    A level read on the samples that chose its vector is too low. One read on others is too high by
    as much while the vector is well determined, and then their mean is taken. Where noise alone
    picks the vector, the second is off by no more than the true spacing, and is taken alone.
    """
    determined = 2 - found.widening**2
    return found.held_out[0] + determined * (found.in_sample[0] - found.held_out[0]) / 2


def _is_clear(norms: np.ndarray) -> np.ndarray:
    return norms[0] > CLEAR * jackknife_error(norms[1:])


def _operators(found: RitzPairs, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each operator over the overlap of its own samples, and whether that overlap is clear."""
    norm, *values = (found.read(own) for own in matrices.swapaxes(0, 1))
    clear = _is_clear(norm)
    norm = np.where(clear, norm, 1.0)
    return np.stack([quotient_rows(own, norm) for own in values], axis=-1), clear[:, None]
