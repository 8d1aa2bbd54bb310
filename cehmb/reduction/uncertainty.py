"""How far each thing that a reduced model does not know can move its thermal averages."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cehmb.reduction.ensemble import (
    Averages,
    Parts,
    averages,
    block_parts,
    diagonal,
    join,
    level_numbers,
    log_sum,
    sector_parts,
)
from cehmb.reduction.model import DOUBLE_OCCUPANCY, Complement, ReducedModel
from cehmb.statistics import jackknife_error

PROBE_MARGIN = 3.0
"""A truncation error is read as a bound, so the probes' noise enters at three standard errors."""

TOO_NOISY = "the statistical error is too large: take more samples"
INEXACT = "the levels are not accurate enough: lower `tolerance`, or for DMRG raise `chi`"
SMALL_BUDGET = "the trial space misses states that matter here: raise `budget`"
NOT_COVERED = (
    "the reduced space does not cover these points: solve for them, or if that was done, the "
    "temperature is too high for this rank: raise `max_rank` or `tolerance`"
)


class Source(NamedTuple):
    """One contribution to the errors, shaped (observable, μ), with the weight that it misses.

    Random contributions add in quadrature, and bounds add linearly.
    """

    remedy: str
    errors: np.ndarray
    missing: np.ndarray | float = 0.0
    random: bool = False


class Setting(NamedTuple):
    """A model's parts and averages along a line of μ at one β."""

    model: ReducedModel
    beta: float
    mu: np.ndarray
    parts: Parts
    values: Averages


class Outside(NamedTuple):
    """The parts of a sampled complement: the mean over probes, and its jackknife replicas."""

    mean: Parts
    replicas: Parts


def setting(
    model: ReducedModel, beta: float, mu: np.ndarray, outside: Outside | None = None
) -> Setting:
    """Evaluate the reduced space, alone or together with what is `outside`."""
    parts = block_parts(model.blocks, beta, mu)
    if outside is not None:
        parts = join([parts, outside.mean])
    return Setting(model, beta, mu, parts, averages(parts, beta))


def outside_parts(complement: Complement, beta: float, mu: np.ndarray) -> Outside:
    """Average the complement over its probes, and over all but one for each one in turn."""
    nodes = _condensed(complement, beta)
    count = max(int(nodes.probes.max()) + 1, 2)

    def parts(share: np.ndarray | float) -> Parts:
        share = np.where(nodes.probes < 0, 1.0, share)
        weights, doublons = share * nodes.weights, share * nodes.doublons
        return sector_parts(nodes.energies, nodes.particles, weights, doublons, beta, mu)

    others = nodes.probes != np.arange(count)[:, None]
    return Outside(parts(1 / count), parts(others / (count - 1)))


def common_sources(at: Setting) -> Iterator[Source]:
    """Everything but the complement and the reference."""
    model, beta, mu = at[:3]
    if any(block.energy_resamples is not None for block in model.blocks):
        yield Source(TOO_NOISY, _statistical_errors(at), random=True)
    for remedy, variant in model.variants.items():
        if variant.rank:
            shift = np.subtract(setting(variant, beta, mu).values, at.values)
            yield Source(remedy, abs(shift) / model.variant_reach, random=True)
    for omitted in model.omitted:
        extra = sector_parts(omitted.energies, omitted.particles, omitted.counts, 0.0, beta, mu)
        yield _unknown_states(omitted.remedy, at, extra)
    if any(block.errors is not None for block in model.blocks):
        yield Source(INEXACT, _level_errors(at))


def truncation(at: Setting, outside: Outside) -> Source:
    """The error of leaving the sampled complement out."""
    centre = outside.mean.log_weight
    noise = jackknife_error(np.exp(outside.replicas.log_weight - centre))
    widened = outside.mean._replace(log_weight=centre + np.log1p(PROBE_MARGIN * noise))
    return _unknown_states(NOT_COVERED, at, widened)._replace(missing=_missing(at, outside.mean))


def probe_noise(at: Setting, outside: Outside) -> Source:
    """The error that remains once the sampled complement is counted in."""
    kept = block_parts(at.model.blocks, at.beta, at.mu)
    noise = _noise(averages(join([kept, outside.replicas]), at.beta))
    return Source(NOT_COVERED, PROBE_MARGIN * noise)


def _statistical_errors(at: Setting) -> np.ndarray:
    """The jackknife errors, from replicas that are spread to scatter as repeated runs would.

    The replicas themselves lie too close together to feel a level crossing two errors away, which
    at low temperature is a step in the density. Where the averages are linear, nothing changes.
    """

    def spread(centre: np.ndarray | None, replicas: np.ndarray | None) -> np.ndarray | None:
        if centre is None or replicas is None:
            return None
        shifts = np.sqrt(len(replicas) - 1) * (replicas - replicas.mean(axis=0))
        return centre + np.concatenate([shifts, -shifts])

    blocks = [
        replace(
            block,
            energy_resamples=spread(block.energies, block.energy_resamples),
            number_resamples=spread(block.number, block.number_resamples),
        )
        for block in at.model.blocks
    ]
    values = np.array(averages(block_parts(blocks, at.beta, at.mu, resampled=True), at.beta))
    return np.sqrt(np.mean((values - np.array(at.values)[:, None]) ** 2, axis=1))


def _noise(replicas: Averages) -> np.ndarray:
    return np.array([jackknife_error(values) for values in replicas])


def _condensed(complement: Complement, beta: float) -> Complement:
    """One node for each probe and particle number, with the same Z, ⟨E⟩ and ⟨D⟩ at this β."""
    width = int(complement.probes.max()) + 2
    groups = complement.particles.astype(int) * width + complement.probes + 1
    lowest = np.full(groups.max() + 1, np.inf)
    np.minimum.at(lowest, groups, complement.energies)
    above = complement.energies - lowest[groups]
    boltzmann = np.exp(-beta * above)
    present = np.flatnonzero(np.isfinite(lowest))
    total, energy, doublons = (
        np.bincount(groups, boltzmann * weights)[present]
        for weights in (complement.weights, complement.weights * above, complement.doublons)
    )
    mean = energy / total
    growth = np.exp(beta * mean)
    particles, probes = np.divmod(present, width)
    return Complement(
        lowest[present] + mean, particles, total * growth, doublons * growth, probes - 1
    )


def _missing(at: Setting, extra: Parts) -> np.ndarray:
    outside = log_sum(extra.log_weight)
    return np.exp(outside - np.logaddexp(outside, log_sum(at.parts.log_weight)))


def _unknown_states(remedy: str, at: Setting, extra: Parts) -> Source:
    """States with any double occupancy, and any weight up to that of `extra`."""
    mean = at.values.double_occupancy[:, None]
    errors = _reweighting(at, extra, np.maximum(mean, abs(extra.number / 2 - mean)))
    return Source(remedy, errors, _missing(at, extra))


def _reweighting(at: Setting, extra: Parts, doublon_distance: np.ndarray) -> np.ndarray:
    """Bound the shifts when any share of the weight of `extra` is added.

    A part of relative weight q moves ⟨O⟩ by at most |O_part − ⟨O⟩| q / (1 + q). The bounds are
    summed, so that nothing rests on a cancellation between sectors.
    """
    beta, values = at.beta, at.values
    log_ratio = extra.log_weight - log_sum(at.parts.log_weight)[:, None]
    growth = np.logaddexp(0, log_ratio)
    pull = np.exp(log_ratio - growth)
    number = extra.number - values.density[:, None]
    energy = extra.energy - values.energy[:, None]
    spread = np.sqrt(extra.energy_variance)
    distances = [
        abs(number),
        np.hypot(energy, spread),
        doublon_distance,
        beta * number**2 + values.compressibility[:, None],
        beta * np.hypot(energy - at.mu[:, None] * number, spread),
    ]
    errors = np.array([(pull * distance).sum(axis=-1) for distance in distances])
    errors[-1] += growth.sum(axis=-1)  # S = ln Z + β⟨H − μN⟩
    return errors


def _level_errors(at: Setting) -> np.ndarray:
    """A level that may lie δ lower may have e^{βδ} − 1 times more weight, and moves ⟨H⟩ itself."""
    beta, mu = at.beta, at.mu
    rows = []
    for block in at.model.blocks:
        if block.errors is not None:
            slips = block.operator_errors.get(DOUBLE_OCCUPANCY, np.zeros(len(block.energies)))
            doublons = diagonal(block, DOUBLE_OCCUPANCY)
            numbers, copies = level_numbers(block), block.multiplicities
            rows.append((block.energies, numbers, copies, block.errors, doublons, slips))
    energies, particles, copies, shifts, doublons, slips = map(
        np.concatenate, zip(*rows, strict=True)
    )

    def parts(levels: np.ndarray, weights: np.ndarray, values: np.ndarray | float = 0.0) -> Parts:
        return sector_parts(levels, particles, weights, weights * values, beta, mu)

    def mean(values: np.ndarray) -> np.ndarray:
        log_total = log_sum(parts(energies, copies * values).log_weight)
        return np.exp(log_total - log_sum(at.parts.log_weight))

    gain = copies * -np.expm1(-beta * shifts)
    extra = parts(energies - shifts, gain, doublons)
    square = parts(energies - shifts, gain, doublons**2).doublons
    centre = at.values.double_occupancy[:, None]
    errors = _reweighting(at, extra, np.sqrt(abs(square - 2 * centre * extra.doublons + centre**2)))
    errors[1] += mean(shifts)
    errors[2] += mean(slips)
    return errors
