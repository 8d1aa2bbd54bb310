"""The lowest distinct levels of a reduced model, each with its error and a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import hypot
from typing import NamedTuple

import numpy as np

from cehmb.reduction.ensemble import level_numbers
from cehmb.reduction.model import Block, ReducedModel
from cehmb.reduction.rows import Level
from cehmb.reduction.uncertainty import INEXACT, SMALL_BUDGET, TOO_NOISY
from cehmb.statistics import jackknife_error
from hamiltonians.checks import check_count

DEGENERATE = 1e-11
"""Energies closer than this, relative to the largest in magnitude, are one level."""

APART = 3.0
"""A noisy level has no known degeneracy if a neighbour lies within so many errors."""


@dataclass(frozen=True, eq=False)
class _Group:
    """A distinct level: `ordinal` states of its sector lie below it."""

    particles: int | None
    energy: float
    bound: float
    resamples: np.ndarray | None
    degeneracy: int
    ordinal: int


class _Error(NamedTuple):
    """An error, and the remedy for its largest source."""

    size: float
    remedy: str


def levels(model: ReducedModel, count: int = 4) -> list[Level]:
    """The lowest `count` distinct levels of H_R for each particle number, ascending.

    A level is resolved if its error is within the model's tolerance, and no state outside
    the reduced space may lie at or below it.
    """
    check_count("count", count)
    sectors = _sectors(model, count + 1)
    if not sectors:
        return []
    ground = min((groups[0] for groups in sectors.values()), key=lambda group: group.energy)
    variants = {remedy: _sectors(variant, None) for remedy, variant in model.variants.items()}
    reference = _sectors(model.reference, None) if model.reference else None
    ceilings = {n: (floor - _slack(model), remedy) for n, (floor, remedy) in floors(model).items()}

    def row(group: _Group) -> Level:
        energy, excitation = (
            _error(terms, variants, model.variant_reach, reference)
            for terms in ([(1, group)], [] if group is ground else [(1, group), (-1, ground)])
        )
        judged, limit = excitation, model.level_tolerance
        if limit is None:
            judged, limit = energy, model.tolerance * model.sites
        reason = model.unsupported or _misplaced(group, reference, ceilings)
        reason = reason or judged.remedy * (judged.size > limit)
        return Level(
            particles=group.particles,
            energy=group.energy,
            energy_error=None if model.unsupported else energy.size,
            excitation=group.energy - ground.energy,
            excitation_error=None if model.unsupported else excitation.size,
            degeneracy=group.degeneracy,
            resolved=not reason,
            reason=reason,
        )

    found = []
    for groups in sectors.values():
        rows = [row(group) for group in groups]
        found += (rows if groups[0].resamples is None else _without_doubtful_counts(rows))[:count]
    return found


def _without_doubtful_counts(rows: list[Level]) -> list[Level]:
    """Noise splits a level that spans several symmetry blocks, and can reorder close ones."""
    energies, errors = np.array([(r.excitation, r.excitation_error or 0.0) for r in rows]).T
    close = np.pad(np.diff(energies) < APART * np.hypot(errors[1:], errors[:-1]), 1)
    return [
        replace(row, degeneracy=None) if any(sides) else row
        for row, sides in zip(rows, pairwise(close), strict=True)
    ]


def floors(model: ReducedModel) -> dict[int, tuple[float, str]]:
    """For each particle number, the lowest energy of a left-out state, with the remedy."""
    outside = [(o.energies, o.particles, o.remedy) for o in model.omitted]
    if (complement := model.complement) is not None:
        known = complement.probes < 0
        remedy = "states left out of the space lie as low: lower `tolerance`"
        outside.append((complement.energies[known], complement.particles[known], remedy))
    found: dict[int, tuple[float, str]] = {}
    for energies, particles, remedy in outside:
        for number in np.unique(particles).tolist():
            floor = (float(energies[particles == number].min()), remedy)
            found[number] = min(floor, found.get(number, floor))
    return found


_Sectors = dict[int | None, list[_Group]]


def _slack(model: ReducedModel) -> float:
    return DEGENERATE * max((abs(b.energies).max(initial=0.0) for b in model.blocks), default=0.0)


def _sectors(model: ReducedModel, count: int | None) -> _Sectors:
    members: dict[int | None, list[tuple[float, Block, int]]] = {}
    for block in model.blocks:
        for index, particles in enumerate(level_numbers(block).tolist()):
            members.setdefault(particles, []).append((block.energies[index], block, index))
    slack = _slack(model)
    return {
        particles: _distinct(particles, members[particles], slack, count)
        for particles in sorted(members, key=lambda particles: particles or 0)
    }


def _distinct(
    particles: int | None, members: list[tuple[float, Block, int]], slack: float, count: int | None
) -> list[_Group]:
    """Merge the levels that their deterministic errors do not tell apart."""
    groups: list[_Group] = []
    ordinal = 0
    for energy, block, index in sorted(members, key=lambda member: member[0]):
        bound = 0.0 if block.errors is None else float(block.errors[index])
        copies = int(block.multiplicities[index])
        resamples = None if block.energy_resamples is None else block.energy_resamples[:, index]
        last = groups[-1] if groups else None
        if last and energy - last.energy <= slack + (bound if resamples is None else 0.0):
            bound = max(last.bound, float(energy - last.energy) if bound else 0.0)
            groups[-1] = replace(last, degeneracy=last.degeneracy + copies, bound=bound)
        elif len(groups) == count:
            break
        else:
            groups.append(_Group(particles, float(energy), bound, resamples, copies, ordinal))
        ordinal += copies
    return groups


def _counterpart(group: _Group, sectors: _Sectors) -> _Group | None:
    """The level of another model that holds the same place in the same sector."""
    others = sectors.get(group.particles, [])
    return next((o for o in others if group.ordinal < o.ordinal + o.degeneracy), None)


def _error(
    terms: list[tuple[int, _Group]],
    variants: Mapping[str, _Sectors],
    reach: float,
    reference: _Sectors | None,
) -> _Error:
    """The error of a signed sum of levels."""

    def shift(sectors: _Sectors) -> tuple[float, float]:
        pairs = [(sign, own, _counterpart(own, sectors)) for sign, own in terms]
        moved = sum(sign * (other.energy - own.energy) for sign, own, other in pairs if other)
        return abs(moved), sum(other.bound for _, _, other in pairs if other)

    replicas = [sign * own.resamples for sign, own in terms if own.resamples is not None]
    random = {remedy: shift(variant)[0] / reach for remedy, variant in variants.items()}
    random[TOO_NOISY] = float(jackknife_error(np.sum(replicas, axis=0))) if replicas else 0.0
    bounds = {
        INEXACT: sum(own.bound for _, own in terms),
        SMALL_BUDGET: sum(shift(reference)) if reference else 0.0,
    }
    sources = random | bounds
    return _Error(
        hypot(*random.values()) + sum(bounds.values()), max(sources, key=sources.__getitem__)
    )


def _misplaced(
    group: _Group, reference: _Sectors | None, ceilings: Mapping[int, tuple[float, str]]
) -> str:
    """Why the level's place or degeneracy may be wrong, or nothing."""
    if group.particles is not None and group.particles in ceilings:
        ceiling, remedy = ceilings[group.particles]
        if group.energy >= ceiling:
            return remedy
    if reference is not None:
        other = _counterpart(group, reference)
        if other is None or (other.ordinal, other.degeneracy) != (group.ordinal, group.degeneracy):
            return "the trial space holds only part of this level or those below: raise `budget`"
    return ""
