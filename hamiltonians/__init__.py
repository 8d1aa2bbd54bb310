"""Symbolic Hamiltonians, their symmetries and their matrices."""

from hamiltonians.errors import InputError
from hamiltonians.hubbard import double_occupancy, hubbard
from hamiltonians.lattices import (
    Lattice,
    chain,
    from_bonds,
    honeycomb,
    ladder,
    ring,
    square,
    triangular,
)
from hamiltonians.model import FermionModel, fermion_model
from hamiltonians.mpo import tenpy_mpo
from hamiltonians.symmetries import Symmetries, find_symmetries

__all__ = [
    "FermionModel",
    "InputError",
    "Lattice",
    "Symmetries",
    "chain",
    "double_occupancy",
    "fermion_model",
    "find_symmetries",
    "from_bonds",
    "honeycomb",
    "hubbard",
    "ladder",
    "ring",
    "square",
    "tenpy_mpo",
    "triangular",
]
