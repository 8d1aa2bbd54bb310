"""Thermal averages of a reduced model at any β and μ, with their errors and a verdict."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cehmb.reduction.ensemble import Averages, log_sum, sector_weights
from cehmb.reduction.model import DOUBLE_OCCUPANCY, ReducedModel
from cehmb.reduction.rows import Point
from cehmb.reduction.uncertainty import (
    SMALL_BUDGET,
    Setting,
    Source,
    common_sources,
    outside_parts,
    probe_noise,
    setting,
    truncation,
)
from hamiltonians.errors import InputError

MAX_NUMBERS = 2_000_000
"""The size of the work arrays, which sets how many values of μ are taken at once."""

ROUND_OFF = 1e-14


class Curve(NamedTuple):
    """Extensive values and errors, shaped (observable, μ), at one β.

    `log_partition` is ln Z of the reduced space, and `missing` the weight outside it.
    """

    values: np.ndarray
    errors: np.ndarray
    missing: np.ndarray
    log_partition: np.ndarray
    sector_weights: np.ndarray
    reasons: np.ndarray


def thermal(model: ReducedModel, beta: ArrayLike, mu: ArrayLike) -> list[Point]:
    """Averages in the ensemble e^{−β(H_R − μN_R)}, for each β and, within it, each μ.

    Where the space is too small but its complement was sampled, the point holds the best estimate
    from both together, and is unresolved.
    """
    betas, mus = thermal_grid(beta, mu)
    if any(block.particles is None and block.number is None for block in model.blocks):
        raise InputError("this model has no particle number, so it gives levels but no densities")
    if not model.rank:
        reason = model.unsupported or "the reduced model holds no states"
        return [Point(float(b), float(m), rank=0, reason=reason) for b in betas for m in mus]
    chunks = np.array_split(mus, min(len(mus), 1 + len(mus) * _width(model) // MAX_NUMBERS))
    return [point for b in betas for chunk in chunks for point in _points(model, float(b), chunk)]


def thermal_grid(beta: ArrayLike, mu: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Check β and μ, each a number or a list, and return them as arrays."""
    arrays = []
    for name, value in (("beta", beta), ("mu", mu)):
        array = np.atleast_1d(value)
        if array.dtype.kind not in "iuf" or array.ndim > 1 or not array.size:
            raise InputError(f"`{name}` must be a real number or a list of them")
        if not np.isfinite(array).all():
            raise InputError(f"`{name}` must be finite")
        arrays.append(array.astype(float))
    if arrays[0].min() <= 0:
        raise InputError(f"`beta` must be positive, not {arrays[0].min():g}")
    return arrays[0], arrays[1]


def leakage(model: ReducedModel) -> float:
    """η_N = ‖[H_R, N_R]‖ / (‖H_R‖ ‖N_R‖), in the Frobenius norm."""
    commutator = hamiltonian = number = 0.0
    for block in model.blocks:
        copies, energies = block.multiplicities, block.energies
        hamiltonian += copies @ energies**2
        if block.number is None:
            number += block.rank * (block.particles or 0) ** 2
        else:
            squares = copies[:, None] * abs(block.number) ** 2
            number += squares.sum()
            commutator += (squares * (energies[:, None] - energies) ** 2).sum()
    return float(np.sqrt(commutator / (hamiltonian * number))) if commutator else 0.0


def curve(model: ReducedModel, beta: float, mu: np.ndarray) -> Curve:
    """What `thermal` reports, as arrays."""
    at = setting(model, beta, mu)
    sources = list(common_sources(at))
    if model.reference is not None:
        sources.append(distance(at, curve(model.reference, beta, mu)))
    if model.complement is None:
        return _judge(at, sources)
    outside = outside_parts(model.complement, beta, mu)
    bare = _judge(at, [*sources, truncation(at, outside)])
    if (resolved := bare.reasons == "").all():
        return bare
    at = setting(model, beta, mu, outside)
    filled = _judge(at, [*common_sources(at), probe_noise(at, outside)])
    weights = np.array(sector_weights(model.blocks, beta, mu, outside.mean))
    filled = bare._replace(values=filled.values, errors=filled.errors, sector_weights=weights)
    return Curve(*(np.where(resolved, a, b) for a, b in zip(bare, filled, strict=True)))


def distance(at: Setting, reference: Curve) -> Source:
    """The errors that a better model reveals, widened by its own."""
    errors = abs(reference.values - np.array(at.values)) + reference.errors
    errors += ROUND_OFF * abs(reference.values)
    log_share = np.minimum(log_sum(at.parts.log_weight) - reference.log_partition, 0.0)
    missing = reference.missing - (1 - reference.missing) * np.expm1(log_share)
    return Source(SMALL_BUDGET, errors, missing)


def _judge(at: Setting, sources: list[Source]) -> Curve:
    """Add up the errors, and blame each unresolved point on the source that is most over limit."""
    model, values = at.model, np.array(at.values)
    sources = sources or [Source("", np.zeros_like(values))]
    errors = np.sqrt(sum(source.errors**2 for source in sources if source.random))
    errors = errors + sum(source.errors for source in sources if not source.random)
    missing = np.minimum(sum((source.missing for source in sources), np.zeros(len(at.mu))), 1.0)

    def excess(density_error: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
        return np.maximum(
            density_error / (model.sites * model.tolerance), weight / model.weight_tolerance
        )

    worst = np.argmax([excess(source.errors[0], source.missing) for source in sources], axis=0)
    remedies = np.array([source.remedy for source in sources], dtype=object)
    reasons = np.where(excess(errors[0], missing) <= 1, "", remedies[worst])
    if model.unsupported:
        reasons[:] = model.unsupported
    weights = np.array(sector_weights(model.blocks, at.beta, at.mu))
    return Curve(values, errors, missing, log_sum(at.parts.log_weight), weights, reasons)


def _points(model: ReducedModel, beta: float, mu: np.ndarray) -> Iterator[Point]:
    result = curve(model, beta, mu)
    names = set(Averages._fields)
    if any(DOUBLE_OCCUPANCY not in block.operators for block in model.blocks):
        names.remove(DOUBLE_OCCUPANCY)
    rank, eta = model.rank, leakage(model)
    for index, chemical_potential in enumerate(mu.tolist()):
        fields = {}
        for row, name in enumerate(Averages._fields):
            if name in names:
                fields[name] = float(result.values[row, index]) / model.sites
                if not model.unsupported:
                    fields[f"{name}_error"] = float(result.errors[row, index]) / model.sites
        yield Point(
            beta=beta,
            mu=chemical_potential,
            rank=rank,
            sector_weights=result.sector_weights[index],
            leakage=eta,
            missing_weight=None if model.unsupported else float(result.missing[index]),
            resolved=not result.reasons[index],
            reason=result.reasons[index],
            **fields,
        )


def _width(model: ReducedModel) -> int:
    """Roughly how many numbers the evaluation at one μ holds at a time."""
    resamples = [len(b.energy_resamples) for b in model.blocks if b.energy_resamples is not None]
    mixed = sum(block.number.size for block in model.blocks if block.number is not None)
    return 2 * max(resamples, default=1) * (mixed + 2 * model.sites)
