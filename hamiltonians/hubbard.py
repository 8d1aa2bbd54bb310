"""The Hubbard model and its usual extensions, as OpenFermion operators."""

import cmath
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from hamiltonians.errors import InputError
from hamiltonians.lattices import Lattice
from hamiltonians.model import Terms, to_operator

if TYPE_CHECKING:
    from openfermion import FermionOperator

SPINS = (0, 1)


def hubbard(
    lattice: Lattice,
    *,
    t: float = 1.0,
    U: float = 0.0,
    t2: float = 0.0,
    V: float = 0.0,
    flux: float = 0.0,
    onsite: float | Sequence[float] = 0.0,
    shifted: bool = True,
) -> "FermionOperator":
    """The Hubbard Hamiltonian, with hopping t_ij, interactions U and V, and site energies ε_i.

    H₀ = −Σ (t_ij c†_iσ c_jσ + h.c.) + U Σ (n_i↑ − ½)(n_i↓ − ½) + V Σ (n_i − 1)(n_j − 1) + Σ ε_i n_i

    Args:
        lattice: The sites and bonds. Mode 2i is site i with spin up, and 2i + 1 with spin down.
        t: The hopping between nearest neighbours. It multiplies the amplitudes of a bond list.
        U: The on-site interaction, of either sign.
        t2: The hopping between next-nearest neighbours.
        V: The interaction between nearest neighbours.
        flux: The phase in radians that a particle gains once around the x direction. It is
            spread evenly over the bonds, which keeps the translations.
        onsite: The energies ε_i: one number, or one for each site.
        shifted: If false, the interactions are U n_i↑ n_i↓ and V n_i n_j.
    """
    energies = _checked(lattice, onsite, t=t, U=U, t2=t2, V=V, flux=flux)
    terms: Terms = defaultdict(complex)
    for hopping, bonds in ((t, lattice.bonds), (t2, lattice.next_bonds)):
        for bond, spin in product(bonds, SPINS):
            p, q = 2 * bond.i + spin, 2 * bond.j + spin
            amplitude = -hopping * bond.amplitude * cmath.exp(1j * flux * bond.winding)
            terms[(p, 1), (q, 0)] += amplitude
            terms[(q, 1), (p, 0)] += amplitude.conjugate()

    shift = 0.5 if shifted else 0.0
    for site in range(lattice.sites):
        _add_interaction(terms, 2 * site, 2 * site + 1, U, shift)
    pairs = sorted({(min(bond[:2]), max(bond[:2])) for bond in lattice.bonds})
    for (i, j), first, second in product(pairs, SPINS, SPINS):
        _add_interaction(terms, 2 * i + first, 2 * j + second, V, shift)
    for mode in range(2 * lattice.sites):
        terms[(mode, 1), (mode, 0)] += energies[mode // 2]

    # An operator knows its size only from the modes that it mentions, so the last one stays.
    last = ((2 * lattice.sites - 1, 1), (2 * lattice.sites - 1, 0))
    kept = {term: complex(c) for term, c in terms.items() if c}
    if not any(mode // 2 == lattice.sites - 1 for term in kept for mode, _ in term):
        kept[last] = 0j
    return to_operator(kept)


def double_occupancy(sites: int) -> "FermionOperator":
    """Σ_i n_i↑ n_i↓."""
    return hubbard(Lattice(sites, ()), U=1.0, shifted=False)


def _add_interaction(terms: Terms, p: int, q: int, strength: float, shift: float) -> None:
    """Add strength · (n_p − shift)(n_q − shift)."""
    terms[(p, 1), (p, 0), (q, 1), (q, 0)] += strength
    terms[(p, 1), (p, 0)] -= strength * shift
    terms[(q, 1), (q, 0)] -= strength * shift
    terms[()] += strength * shift**2


def _checked(lattice: Lattice, onsite: float | Sequence[float], **numbers: float) -> np.ndarray:
    """Refuse unusable parameters, and return one on-site energy for each site."""
    for name, value in {**numbers, "onsite": onsite}.items():
        array = np.asarray(value)
        if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise InputError(f"`{name}` must be real and finite, not {value!r}")
    if lattice.shape is None and numbers["t2"]:
        raise InputError("`t2` needs a named lattice: add those hops to the list of bonds")
    if lattice.shape is None and numbers["flux"]:
        raise InputError("`flux` needs a named lattice: give the bonds complex amplitudes")
    if np.shape(onsite) not in ((), (lattice.sites,)):
        raise InputError(
            f"`onsite` has {np.size(onsite)} entries: give one number, or {lattice.sites}"
        )
    return np.broadcast_to(np.asarray(onsite, float), lattice.sites)
