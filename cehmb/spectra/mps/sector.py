"""The lowest levels of one particle number by DMRG, with their degenerate partners."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cehmb.reduction.model import DOUBLE_OCCUPANCY, Block
from cehmb.reduction.projection import HAMILTONIAN, named_terms, projection, ritz_block
from cehmb.spectra.mps.overlaps import state_span
from cehmb.spectra.mps.ramp import Stage, ramp, random_state
from hamiltonians.model import FermionModel, scale
from hamiltonians.mpo import spin_squared_mpo, tenpy_sites, terms_mpo
from hamiltonians.sectors import Sector
from hamiltonians.symmetries import find_symmetries

if TYPE_CHECKING:
    from tenpy.networks.mps import MPS

PARTNERS = 6
"""The search for degenerate partners gives up at so many states for each level wanted."""

ROUGH = 0.005
"""The error, in units of the largest coupling, that is enough for a sector's floor alone."""


@dataclass(frozen=True, eq=False)
class SectorLevels:
    """The levels kept, a `floor` below all the others, and the condition number of the metric."""

    blocks: tuple[Block, ...]
    floor: float
    condition: float


class _Found(NamedTuple):
    state: "MPS"
    stage: Stage
    sector: Sector


def sector_levels(
    model: FermionModel, particles: int, count: int, chi: int, seed: int
) -> SectorLevels:
    """Find `count` distinct levels, and then one state more: a partner, or else the floor.

    With SU(2) symmetry, the sector of least |S_z| holds every multiplet once. With S_z alone, the
    search moves outwards from there until the lowest energy is both rising and too high to keep.
    """
    search = _Search(model, count, chi, np.random.default_rng([seed, particles]))
    symmetries, middle = search.symmetries, (particles + 1) // 2
    centre = search.explore(Sector(particles, middle if symmetries.spin_z else None))
    if symmetries.spin_z and not symmetries.spin_rotation:
        outwards = [range(middle + 1, min(particles, model.sites) + 1)]
        if not symmetries.spin_flip:
            outwards.append(range(middle - 1, max(particles - model.sites, 0) - 1, -1))
        for ups in outwards:
            before = centre
            for up in ups:
                if (lowest := search.explore(Sector(particles, up))) > max(before, search.top()):
                    break
                before = lowest
    return search.levels()


class _Search:
    """The states found so far. Their energies are lowered by `shift`, as TeNPy's penalty needs."""

    def __init__(self, model: FermionModel, count: int, chi: int, rng: np.random.Generator) -> None:
        self.model, self.count, self.chi, self.rng = model, count, chi, rng
        self.symmetries, self.sites = find_symmetries(model), tenpy_sites(model)
        self.unit = scale(model.terms) or 1.0
        self.shift = sum(map(abs, model.terms.values())) + self.unit
        lowered = model.terms | {(): model.terms.get((), 0j) - self.shift}
        self.mpo = terms_mpo(lowered, model, self.sites)
        self.found: list[_Found] = []
        self.floor = np.inf

    def top(self) -> float:
        """The energy of the highest level wanted; infinite until so many are known."""
        stages = sorted((found.stage for found in self.found), key=lambda stage: stage.energy)
        groups = list(_degenerate([s.energy for s in stages], [s.error for s in stages]))
        if len(groups) < self.count:
            return np.inf
        return stages[groups[self.count - 1][-1]].energy if self.count else -np.inf

    def explore(self, sector: Sector) -> float:
        """Add states of the sector until one lies above the wanted levels; return its lowest."""
        below: list[MPS] = []
        lowest = np.inf
        while len(below) < sector.dimension(self.model):
            state, top = random_state(self.sites, sector, self.rng), self.top()
            for stage in ramp(state, self.mpo, self.chi, self.unit, below):
                enough = (stage.energy - top) / 5 if self.count else ROUGH * self.unit
                if stage.error < enough:
                    break
            lowest = min(lowest, stage.energy)
            if stage.energy - stage.error > top or len(below) >= PARTNERS * self.count:
                self.floor = min(self.floor, stage.energy - stage.error)
                break
            below.append(state)
            self.found.append(_Found(state, stage, sector))
        return lowest

    def levels(self) -> SectorLevels:
        """The Galerkin step, in each sector of S_z."""
        blocks, condition = [], 1.0
        mpos = {HAMILTONIAN: self.mpo}
        if self.model.spinful:
            doublons = named_terms(self.model, {})[DOUBLE_OCCUPANCY]
            mpos[DOUBLE_OCCUPANCY] = terms_mpo(doublons, self.model, self.sites)
        if self.symmetries.spin_rotation:
            mpos["spin"] = spin_squared_mpo(self.sites)
        for sector in dict.fromkeys(found.sector for found in self.found):
            states, stages, _ = zip(*(f for f in self.found if f.sector == sector), strict=True)
            span = state_span(states, mpos, np.arange(len(states)))
            condition = max(condition, projection(self.model, [span], len(states)).condition)
            # Each Ritz vector inherits the errors of the states that it is made of.
            errors = {
                name: span.factor * [getattr(s, name) for s in stages] @ span.factor.conj().T
                for name in ("error", "doublon_error")
            }
            span = replace(span, matrices={**span.matrices, **errors})
            blocks.append(self._counted(ritz_block(span, {HAMILTONIAN: 1.0}), sector))
        return SectorLevels(tuple(blocks), self.floor + self.shift, condition)

    def _counted(self, block: Block, sector: Sector) -> Block:
        """Give each level its errors and the size of its spin multiplet."""
        operators = {**block.operators, HAMILTONIAN: np.diag(block.energies)}
        rotation = np.eye(len(block.energies), dtype=complex)
        if self.symmetries.spin_rotation:
            for group in _degenerate(block.energies, operators["error"].diagonal().real):
                inside = np.ix_(group, group)
                rotation[inside] = np.linalg.eigh(operators["spin"][inside])[1]
        mean = {
            name: (rotation.conj().T @ m @ rotation).diagonal().real
            for name, m in operators.items()
        }
        if self.symmetries.spin_rotation:
            sizes, least = np.sqrt(1 + 4 * abs(mean["spin"])), 1 + sector.particles % 2
            copies = least + 2 * np.rint((sizes - least) / 2).astype(int)
            # A state that is a mixture of spins has an unknown partner just as low.
            mixed = abs(mean["spin"] - (copies**2 - 1) / 4) > 0.5
            self.floor = min([self.floor, *(mean[HAMILTONIAN] - mean["error"])[mixed]])
        else:
            mirrored = sector.up is not None and 2 * sector.up != sector.particles
            copies = np.full(len(rotation), 1 + (mirrored and self.symmetries.spin_flip))
        spinful = self.model.spinful
        return Block(
            mean[HAMILTONIAN] + self.shift,
            sector.particles,
            copies=copies,
            operators={DOUBLE_OCCUPANCY: mean[DOUBLE_OCCUPANCY]} if spinful else {},
            operator_errors={DOUBLE_OCCUPANCY: mean["doublon_error"]} if spinful else {},
            errors=mean["error"],
        )


def _degenerate(
    energies: "list[float] | np.ndarray", errors: "list[float] | np.ndarray"
) -> Iterator[list[int]]:
    """Runs of ascending energies that lie within their own errors of the run's first."""
    group: list[int] = []
    for index, (energy, error) in enumerate(zip(energies, errors, strict=True)):
        if group and energy - error > energies[group[0]]:
            yield group
            group = []
        group.append(index)
    if group:
        yield group
