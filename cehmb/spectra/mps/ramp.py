"""One DMRG state: from a random start up a ramp of bond dimensions, with its error at each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hamiltonians.sectors import Sector

if TYPE_CHECKING:
    from tenpy.networks.mpo import MPO
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import Site

FIRST_CHI = 40
"""The ramp doubles from about here, where sweeps are cheap enough to find the right basin."""

SETTLED = 0.03
"""A stage ends when a sweep gains less than this share of the error expected of that stage."""

EXACT = 1e-11
"""The share of the largest coupling to which an untruncated energy is converged."""


@dataclass(frozen=True)
class Stage:
    """The variational energy at one bond dimension, and how far it may lie above the level.

    The error of the double occupancy is its whole change since the stage before.
    """

    chi: int
    energy: float
    error: float
    variance: float
    doublons: float
    doublon_error: float


def random_state(sites: Sequence["Site"], sector: Sector, rng: np.random.Generator) -> "MPS":
    """Particles spread evenly with alternating spins, then stirred by random two-site gates.

    The gates break every symmetry but the charges, so that no level is out of the solver's reach.
    """
    from tenpy.linalg import np_conserved as npc
    from tenpy.networks.mps import MPS

    count, spinful = len(sites), sites[0].dim == 4
    filling = np.diff(np.floor(np.arange(count + 1) * sector.particles / count + rng.random()))
    labels = np.where(filling > spinful, "full", "empty").astype(object)
    if spinful:
        singles = np.flatnonzero(filling == 1)
        ups = (sector.up if sector.up is not None else sector.particles // 2) - (filling == 2).sum()
        spins = np.diff(np.floor(np.linspace(0, ups, len(singles) + 1) + rng.random()))
        labels[singles] = np.where(spins, "up", "down")
    state = MPS.from_product_state(sites, list(labels), unit_cell_width=count)
    for site in [*range(0, count - 1, 2), *range(1, count - 1, 2)]:
        pipe = npc.LegPipe([sites[site].leg, sites[site + 1].leg])
        noise = npc.Array.from_func(rng.standard_normal, [pipe, pipe.conj()])
        gate = npc.expm(0.3 * (noise - noise.conj().itranspose())).split_legs()
        state.apply_local_op(site, gate.iset_leg_labels(["p0", "p1", "p0*", "p1*"]), unitary=True)
    return state


def bond_dimensions(chi: int) -> list[int]:
    """The ramp up to `chi`: at least two stages, since the error comes from their difference."""
    halvings = max(int(np.log2(chi / FIRST_CHI)), 1)
    return [chi >> halving for halving in range(halvings, -1, -1)]


def ramp(
    state: "MPS", mpo: "MPO", chi: int, unit: float, below: Sequence["MPS"]
) -> Iterator[Stage]:
    """Optimise `state` in place, orthogonal to those `below`. The MPO's levels must be negative."""
    last, whole = None, state.dim[0] ** (state.L // 2)
    for size in bond_dimensions(min(chi, whole)):
        expected = 0.1 * unit if last is None else min(last.error / 5, 0.1 * unit)
        untruncated = size == whole or (last is not None and max(state.chi) < last.chi)
        goal = EXACT * unit if untruncated else max(SETTLED * expected, EXACT * unit)
        energies = _sweeps(state, mpo, size, goal, below, first=last is None)
        # TeNPy's last energy precedes a truncation, and that slip would swamp the variance.
        energies[-1] = float(mpo.expectation_value(state).real)
        variance = float(abs(mpo.variance(state, energies[-1])))
        error = _error(energies, variance, last, unit)
        doublons = float(state.expectation_value("NuNd").sum()) if state.dim[0] == 4 else 0.0
        change = abs(doublons - last.doublons) if last else np.inf
        last = Stage(size, energies[-1], error, variance, doublons, change)
        yield last
        if untruncated:
            return


def _sweeps(
    state: "MPS", mpo: "MPO", chi: int, goal: float, below: Sequence["MPS"], *, first: bool
) -> list[float]:
    """The energy after each sweep at one bond dimension."""
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.models.lattice import TrivialLattice
    from tenpy.models.model import MPOModel

    options: dict[str, Any] = {
        "trunc_params": {"chi_max": chi, "svd_min": 1e-10},
        "lanczos_params": {"N_max": 8 if chi < mpo.dim[0] ** (mpo.L // 2) else 20},
        "max_E_err": goal,
        "max_S_err": np.inf,
        "max_trunc_err": np.inf,
        "max_N_sites_per_ring": np.inf,
        "norm_tol": None,
        "max_N_for_ED": 64,
        "min_sweeps": 4 if first else 2,
        "max_sweeps": 40 if first else 14,
        "combine": True,
        # Two-site updates cannot add the states that only a distant bond needs, such as the one
        # that closes a ring. So each stage begins with the mixer.
        "mixer": True,
        "mixer_params": {"amplitude": 1e-3 if first else 1e-4, "disable_after": 3 if first else 1},
    }
    model = MPOModel(TrivialLattice(mpo.sites), mpo)
    engine = TwoSiteDMRGEngine(state, model, options, orthogonal_to=list(below))
    engine.lanczos_params.touch("N_max")  # unused, with a warning, if every step is small and dense
    engine.run()
    state.canonical_form()
    return [float(energy) for energy in engine.sweep_stats["E"]]


def _error(energies: list[float], variance: float, before: Stage | None, unit: float) -> float:
    """What further sweeps may gain, plus what a larger bond dimension would.

    The energy falls linearly with its variance, so two stages give its distance from the
    limit. That is doubled, since the line is only asymptotic.
    """
    if before is None:
        return np.inf
    gains = abs(np.diff(energies[-3:]))
    ratio = np.clip(gains[-1] / gains[0], 0.5, 0.9) if len(gains) > 1 and gains[0] else 0.5
    drift = gains[-1] * ratio / (1 - ratio) + EXACT * unit
    share = variance / max(before.variance - variance, 0.2 * variance, 1e-300)
    return float(drift + 2 * abs(before.energy - energies[-1]) * share)
