"""What a reduced model holds, and how its error falls with its rank."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cehmb.reduction.ensemble import diagonal, level_numbers, log_sum
from cehmb.reduction.model import Block, ReducedModel, first_states
from cehmb.reduction.thermal import curve, distance, leakage, thermal_grid
from cehmb.reduction.uncertainty import setting
from hamiltonians.checks import check_count, check_tolerance
from hamiltonians.errors import InputError


@dataclass(frozen=True)
class Diagnostics:
    """The diagnostics that do not depend on β and μ; each `Point` has its own missing weight.

    Attributes:
        rank: The dimension of the reduced space.
        coverage: The number of states for each particle number.
        leakage: η_N.
        residual: The largest ‖Hψ − Eψ‖, where the vectors were at hand.
        condition: The condition number of the metric.
    """

    rank: int
    coverage: Mapping[int | None, int]
    leakage: float
    residual: float | None
    condition: float


@dataclass(frozen=True)
class RankError:
    """The worst density error and missing weight on a grid, for a space in so many `sectors`."""

    rank: int
    density_error: float
    missing_weight: float
    sectors: int


def diagnose(model: ReducedModel) -> Diagnostics:
    """Rank, sector coverage, leakage, residuals and conditioning."""
    coverage: Counter[int | None] = Counter()
    for block in model.blocks:
        for particles, copies in zip(
            level_numbers(block).tolist(), block.multiplicities, strict=True
        ):
            coverage[particles] += int(copies)
    residuals = [b.residuals.max(initial=0.0) for b in model.blocks if b.residuals is not None]
    return Diagnostics(
        rank=model.rank,
        coverage=dict(sorted(coverage.items(), key=lambda item: item[0] or 0)),
        leakage=leakage(model),
        residual=float(max(residuals)) if residuals else None,
        condition=model.condition,
    )


def truncate(
    model: ReducedModel, *, budget: int, beta: ArrayLike, mu: ArrayLike, tolerance: float = 1e-6
) -> ReducedModel:
    """The `budget` states that reach the largest thermal weight anywhere on the grid.

    The model that they come from becomes the reference for the errors.
    """
    check_count("budget", budget)
    check_tolerance(tolerance)
    small = _heaviest(model, _importance(model, *thermal_grid(beta, mu)), budget)
    return replace(small, tolerance=tolerance)


def error_against_rank(model: ReducedModel, beta: ArrayLike, mu: ArrayLike) -> list[RankError]:
    """The errors of `truncate` at ranks that double, up to the model's own."""
    betas, mus = thermal_grid(beta, mu)
    importance, curves = _importance(model, betas, mus), [curve(model, b, mus) for b in betas]
    rows = []
    for rank in [2**power for power in range((model.rank - 1).bit_length())] + [model.rank]:
        small = _heaviest(model, importance, rank)
        sources = [distance(setting(small, b, mus), c) for b, c in zip(betas, curves, strict=True)]
        error = max(source.errors[0].max() for source in sources) / model.sites
        missing = max(np.max(source.missing) for source in sources)
        rows.append(RankError(rank, float(error), float(missing), len(small.blocks)))
    return rows


def _importance(model: ReducedModel, betas: np.ndarray, mu: np.ndarray) -> list[np.ndarray]:
    """The logarithm of each level's largest share of Z."""
    if not model.rank or any(block.particles is None for block in model.blocks):
        raise InputError("only states of definite particle number can be ranked by their weight")
    importance = [np.full(len(block.energies), -np.inf) for block in model.blocks]
    for beta in betas:
        log_partition = log_sum(setting(model, beta, mu).parts.log_weight)
        for block, best in zip(model.blocks, importance, strict=True):
            tilt = (beta * mu * block.particles - log_partition).max()
            np.maximum(best, tilt - beta * block.energies, out=best)
    return importance


def _heaviest(model: ReducedModel, importance: list[np.ndarray], budget: int) -> ReducedModel:
    order = np.argsort(-np.concatenate(importance), kind="stable")
    copies = np.concatenate([block.multiplicities for block in model.blocks])
    copies[order] = first_states(copies[order], budget)
    shares = np.split(copies, np.cumsum([len(levels) for levels in importance])[:-1])
    blocks = [
        Block(
            block.energies[kept > 0],
            block.particles,
            copies=kept[kept > 0],
            operators={name: diagonal(block, name)[kept > 0] for name in block.operators},
        )
        for block, kept in zip(model.blocks, shares, strict=True)
        if kept.any()
    ]
    return ReducedModel(model.sites, tuple(blocks), reference=model, unsupported=model.unsupported)
