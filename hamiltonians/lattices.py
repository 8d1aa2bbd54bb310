"""Lattices as lists of bonds.

Site (x, y, s) of a lattice with `basis` sites per cell has the index (y·nx + x)·basis + s, which on
the square lattice is OpenFermion's numbering. Two sites share one bond at most, so a periodic
direction of length 2 has one bond, and one of length 1 has none.
"""

import cmath
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Complex, Integral
from typing import Any, NamedTuple

from hamiltonians.checks import check_count
from hamiltonians.errors import InputError


class Bond(NamedTuple):
    """The hop `amplitude` · c†_i c_j + h.c., which spans the fraction `winding` of the x period."""

    i: int
    j: int
    amplitude: complex = 1.0
    winding: float = 0.0


@dataclass(frozen=True)
class Lattice:
    """Sites with their nearest- and next-nearest-neighbour bonds.

    `shape` is (nx, ny) in unit cells, or None for a bare list of bonds.
    """

    sites: int
    bonds: tuple[Bond, ...]
    next_bonds: tuple[Bond, ...] = ()
    shape: tuple[int, int] | None = None


_Step = tuple[int, int, int, int]
"""A bond from site s of a cell to site s' of the cell (dx, dy) away, as (s, dx, dy, s')."""


def chain(sites: int, *, periodic: bool = False) -> Lattice:
    """A line of sites with open ends."""
    return _tile(sites, 1, periodic, [(0, 1, 0, 0)], [(0, 2, 0, 0)])


def ring(sites: int, *, periodic: bool = True) -> Lattice:
    """A closed line of sites."""
    return chain(sites, periodic=periodic)


def ladder(rungs: int, *, periodic: bool = True) -> Lattice:
    """Two legs, numbered rung by rung. Next-nearest neighbours lie across the plaquettes."""
    nearest = [(0, 0, 0, 1), (0, 1, 0, 0), (1, 1, 0, 1)]
    return _tile(rungs, 1, periodic, nearest, [(0, 1, 0, 1), (1, 1, 0, 0)], basis=2)


def square(nx: int, ny: int, *, periodic: bool = True) -> Lattice:
    """The square lattice. Next-nearest neighbours lie along the diagonals."""
    following = [(0, 1, 1, 0), (0, 1, -1, 0)] if min(nx, ny) > 1 else []
    return _tile(nx, ny, periodic, [(0, 1, 0, 0), (0, 0, 1, 0)], following)


def triangular(nx: int, ny: int, *, periodic: bool = True) -> Lattice:
    """The triangular lattice, with primitive vectors 60° apart."""
    nearest = [(0, 1, 0, 0), (0, 0, 1, 0), (0, 1, -1, 0)]
    return _tile(nx, ny, periodic, nearest, [(0, 1, 1, 0), (0, 2, -1, 0), (0, 1, -2, 0)])


def honeycomb(nx: int, ny: int, *, periodic: bool = True) -> Lattice:
    """The honeycomb lattice, of nx × ny cells with two sites each."""
    nearest = [(0, 0, 0, 1), (1, 1, 0, 0), (1, 0, 1, 0)]
    following = [(s, dx, dy, s) for s in (0, 1) for dx, dy in ((1, 0), (0, 1), (1, -1))]
    return _tile(nx, ny, periodic, nearest, following, basis=2)


def from_bonds(sites: int, bonds: Iterable[Sequence[Any]]) -> Lattice:
    """Any graph, from entries (i, j) or (i, j, amplitude). Repeated entries add up."""
    check_count("sites", sites)
    return Lattice(int(sites), tuple(_bond(entry, sites) for entry in bonds))


def _bond(entry: Sequence[Any], sites: int) -> Bond:
    if len(entry) not in (2, 3):
        raise InputError(f"the bond {list(entry)} must be [i, j] or [i, j, amplitude]")
    i, j, amplitude = (*entry, 1.0)[:3]
    if not all(isinstance(site, Integral) and 0 <= int(site) < sites for site in (i, j)):
        raise InputError(f"the bond {list(entry)} must join sites numbered 0 to {sites - 1}")
    if i == j:
        raise InputError(f"the bond {list(entry)} joins a site to itself: use `onsite` for that")
    if not isinstance(amplitude, Complex) or not cmath.isfinite(amplitude):
        raise InputError(f"the bond {list(entry)} needs a finite number as its amplitude")
    return Bond(int(i), int(j), complex(amplitude))


def _tile(
    nx: int, ny: int, periodic: bool, nearest: list[_Step], following: list[_Step], basis: int = 1
) -> Lattice:
    check_count("size", nx)
    check_count("size", ny)

    def reaches(position: int, length: int) -> bool:
        return 0 <= position < length or (periodic and length > 1)

    def bonds(steps: list[_Step]) -> tuple[Bond, ...]:
        found: dict[frozenset[int], Bond] = {}
        for (start, dx, dy, end), y, x in product(steps, range(ny), range(nx)):
            i = (y * nx + x) * basis + start
            j = ((y + dy) % ny * nx + (x + dx) % nx) * basis + end
            if i != j and reaches(x + dx, nx) and reaches(y + dy, ny):
                found.setdefault(frozenset((i, j)), Bond(j, i, winding=dx / nx))
        return tuple(found.values())

    return Lattice(int(nx * ny * basis), bonds(nearest), bonds(following), (nx, ny))
