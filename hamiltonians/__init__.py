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
from hamiltonians.spin_boson import SpinBosonModel, channel_model, spin_boson
from hamiltonians.symmetries import Symmetries, find_symmetries
from hamiltonians.text import parse_operator

__all__ = [
    "FermionModel",
    "InputError",
    "Lattice",
    "SpinBosonModel",
    "Symmetries",
    "chain",
    "channel_model",
    "double_occupancy",
    "fermion_model",
    "find_symmetries",
    "from_bonds",
    "honeycomb",
    "hubbard",
    "ladder",
    "parse_operator",
    "ring",
    "spin_boson",
    "square",
    "tenpy_mpo",
    "triangular",
]
