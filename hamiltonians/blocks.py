"""Which symmetry blocks must be solved, and which are mirror images of those."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import prod
from typing import NamedTuple

from hamiltonians.model import FermionModel
from hamiltonians.sectors import Sector, check_modes
from hamiltonians.symmetries import (
    Permutation,
    PointSymmetry,
    Symmetries,
    find_symmetries,
    on_modes,
    spin_exchange,
)

SMALL_SECTOR = 400
"""A sector up to this dimension is quicker to solve whole than to split."""

Momentum = tuple[int, ...]


class Image(NamedTuple):
    """`copies` of a block's spectrum, raised by `shift`, that have so many particles."""

    particles: int
    shift: float
    copies: int


@dataclass(frozen=True)
class SymmetryBlock:
    """The states of a sector on which each generator has the value e^{2πi momentum / order}.

    Attributes:
        sector: The particle numbers.
        generators: Commuting permutations of modes: translations and, if N↑ = N↓, the spin flip.
        orders: The order of each generator.
        momenta: The quantum number of each generator.
        conjugation: A permutation of modes that, with complex conjugation, maps the block to
            itself. The block's matrix is then real.
        images: Where the block's spectrum occurs, the block itself included.
    """

    sector: Sector
    generators: tuple[Permutation, ...]
    orders: tuple[int, ...]
    momenta: Momentum
    conjugation: Permutation | None
    images: tuple[Image, ...]

    def size(self, model: FermionModel) -> int:
        """The dimension, but for the few states that a symmetry leaves unchanged."""
        return -(-self.sector.dimension(model) // prod(self.orders))


def symmetry_blocks(
    model: FermionModel, *, mirrors: bool = True, small: int = SMALL_SECTOR
) -> list[SymmetryBlock]:
    """Blocks whose images make up the whole Fock space, sector by sector.

    Without `mirrors`, each block stands for itself alone. Sectors up to the dimension `small` are
    left whole.
    """
    check_modes(model)
    symmetries = find_symmetries(model)
    classes = _momentum_classes(symmetries, mirrors)
    shifts = tuple(on_modes(model, shift.permutation) for shift in symmetries.translations)
    periods = tuple(shift.order for shift in symmetries.translations)
    blocks = []
    for sector, images in _sector_classes(model, symmetries, mirrors):
        flips = symmetries.spin_flip and sector.up == sector.particles / 2
        if sector.dimension(model) <= small or not (shifts or flips):
            identity = tuple(range(model.modes)) if symmetries.real else None
            blocks.append(SymmetryBlock(sector, (), (), (), identity, images))
            continue
        generators = shifts + (spin_exchange(model),) * flips
        for (momentum, count, fixing), parity in product(classes, range(1 + flips)):
            blocks.append(
                SymmetryBlock(
                    sector=sector,
                    generators=generators,
                    orders=periods + (2,) * flips,
                    momenta=momentum + (parity,) * flips,
                    conjugation=None if fixing is None else on_modes(model, fixing),
                    images=tuple(image._replace(copies=image.copies * count) for image in images),
                )
            )
    return blocks


def group_elements(
    generators: tuple[Permutation, ...], orders: tuple[int, ...]
) -> list[Permutation]:
    """Every product of powers of the generators, the last power running fastest."""
    elements = [tuple(range(len(generators[0])))]
    for generator, order in zip(generators, orders, strict=True):
        powers = [elements[0]]
        for _ in range(order - 1):
            powers.append(_compose(generator, powers[-1]))
        elements = [_compose(element, power) for element in elements for power in powers]
    return elements


def _compose(outer: Permutation, inner: Permutation) -> Permutation:
    return tuple(outer[index] for index in inner)


def _sector_classes(
    model: FermionModel, symmetries: Symmetries, mirrors: bool
) -> list[tuple[Sector, tuple[Image, ...]]]:
    """One sector from each set that the spin flip and the particle–hole map relate."""
    sites, classes = model.sites, []
    seen: set[Sector] = set()
    for particles in range(model.modes, -1, -1):
        ups = range(min(particles, sites), max(particles - sites, 0) - 1, -1)
        for up in ups if symmetries.spin_z else [None]:
            if (sector := Sector(particles, up)) in seen:
                continue
            shifts = {sector: 0.0}
            if mirrors and symmetries.particle_hole:
                slope, offset = symmetries.particle_hole
                holes = Sector(model.modes - particles, None if up is None else sites - up)
                shifts.setdefault(
                    holes, (slope * particles + offset) * (holes.particles < particles)
                )
            if mirrors and symmetries.spin_flip:
                for other, shift in list(shifts.items()):
                    if other.up is not None:
                        shifts[Sector(other.particles, other.particles - other.up)] = shift
            seen.update(shifts)
            counts = Counter((other.particles, shift) for other, shift in shifts.items())
            classes.append((sector, tuple(Image(*key, count) for key, count in counts.items())))
    return classes


def _momentum_classes(
    symmetries: Symmetries, mirrors: bool
) -> list[tuple[Momentum, int, Permutation | None]]:
    """One momentum from each star, the star's size, and a conjugation that fixes the momentum."""
    orders = [shift.order for shift in symmetries.translations]
    momenta = list(product(*map(range, orders)))
    maps = [
        (symmetry, mapping)
        for symmetry in symmetries.point
        if (mapping := _momentum_map(symmetry, symmetries, momenta))
    ]
    seen: set[Momentum] = set()
    classes = []
    for momentum in momenta:
        if momentum in seen:
            continue
        star = [momentum]
        for member in star if mirrors else ():
            star.extend({mapping[member] for _, mapping in maps} - set(star))
        seen.update(star)
        fixing = (s.permutation for s, to in maps if s.conjugate and to[momentum] == momentum)
        classes.append((momentum, len(star), next(fixing, None)))
    return classes


def _momentum_map(
    symmetry: PointSymmetry, symmetries: Symmetries, momenta: list[Momentum]
) -> dict[Momentum, Momentum]:
    """Where an involution R sends each momentum: χ'(T) = χ(R T R), conjugated if R conjugates.

    It is empty if R does not map the translations to each other.
    """
    generators = tuple(shift.permutation for shift in symmetries.translations)
    orders = tuple(shift.order for shift in symmetries.translations)
    if not generators:
        return {(): ()}
    powers = dict(zip(group_elements(generators, orders), momenta, strict=True))
    flip, sign = symmetry.permutation, -1 if symmetry.conjugate else 1
    images = [_compose(flip, _compose(generator, flip)) for generator in generators]
    if not all(image in powers for image in images):
        return {}

    def component(momentum: Momentum, image: Permutation, order: int) -> int:
        triples = zip(momentum, powers[image], orders, strict=True)
        return int(sign * order * sum(Fraction(k * power, n) for k, power, n in triples)) % order

    return {
        momentum: tuple(component(momentum, *pair) for pair in zip(images, orders, strict=True))
        for momentum in momenta
    }
