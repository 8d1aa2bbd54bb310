"""The lowest distinct levels of a reduced model, each with its error and a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cehmb.reduction.ensemble import level_numbers
from cehmb.reduction.model import Block, ReducedModel
from cehmb.reduction.rows import Level

DEGENERATE = 1e-11
"""Energies closer than this, relative to the largest in magnitude, are one level."""


@dataclass(frozen=True, eq=False)
class _Group:
    """A distinct level: `ordinal` states of its sector lie below it."""

    particles: int | None
    energy: float
    bound: float
    resamples: np.ndarray | None
    degeneracy: int
    ordinal: int


def levels(model: ReducedModel, count: int = 4) -> list[Level]:
    """The lowest `count` distinct levels of H_R for each particle number, ascending.

    A level is resolved if its error per site is within the model's tolerance, and no state outside
    the reduced space may lie at or below it.
    """
    sectors = _sectors(model, count)
    if not sectors:
        return []
    ground = min((groups[0] for groups in sectors.values()), key=lambda group: group.energy)
    variants = [_sectors(variant, None) for variant in model.variants.values()]
    reference = _sectors(model.reference, None) if model.reference else None
    ceilings = {n: (floor - _slack(model), remedy) for n, (floor, remedy) in floors(model).items()}
    rows = []
    for group in (group for groups in sectors.values() for group in groups):
        error = _error(group, None, variants, reference)
        reason = model.unsupported or _doubt(model, group, error, reference, ceilings)
        row = Level(
            particles=group.particles,
            energy=group.energy,
            energy_error=error,
            excitation=group.energy - ground.energy,
            excitation_error=0.0 if group is ground else _error(group, ground, variants, reference),
            degeneracy=group.degeneracy,
            resolved=not reason,
            reason=reason,
        )
        unknown = replace(row, energy_error=None, excitation_error=None)
        rows.append(unknown if model.unsupported else row)
    return rows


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
    group: _Group, base: _Group | None, variants: list[_Sectors], reference: _Sectors | None
) -> float:
    """The error of a level's energy, or of its height above `base`."""
    terms = [(1, group)] + ([(-1, base)] if base else [])

    def shift(sectors: _Sectors) -> tuple[float, float]:
        pairs = [(sign, own, _counterpart(own, sectors)) for sign, own in terms]
        moved = sum(sign * (other.energy - own.energy) for sign, own, other in pairs if other)
        return abs(moved), sum(other.bound for _, _, other in pairs if other)

    replicas = sum(sign * own.resamples for sign, own in terms if own.resamples is not None)
    variance = (np.size(replicas) - 1) * np.var(replicas)
    variance += sum(shift(variant)[0] ** 2 for variant in variants)
    bound = sum(own.bound for _, own in terms) + (sum(shift(reference)) if reference else 0.0)
    return float(np.sqrt(variance) + bound)


def _doubt(
    model: ReducedModel,
    group: _Group,
    error: float,
    reference: _Sectors | None,
    ceilings: Mapping[int, tuple[float, str]],
) -> str:
    """Why the level is unresolved, or nothing."""
    if group.particles in ceilings:
        ceiling, remedy = ceilings[group.particles]
        if group.energy >= ceiling:
            return remedy
    if reference is not None:
        other = _counterpart(group, reference)
        if other is None or (other.ordinal, other.degeneracy) != (group.ordinal, group.degeneracy):
            return "the trial space holds only part of this level or those below: raise `budget`"
    if error > model.tolerance * model.sites:
        return "the level's error per site exceeds the tolerance"
    return ""
