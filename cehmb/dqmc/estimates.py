"""From the samples of all chains at one time step to estimates with errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cehmb.dqmc.chain import Chain, Segment
from cehmb.dqmc.observables import Samples, joined
from cehmb.statistics import Chains, Estimate, mean, ratio

SCALARS = ("density", "energy", "double_occupancy", "compressibility")
STRUCTURES = ("spin_structure", "charge_structure")

SHORTEST_VISIT = 10.0
"""The sweeps that a chain is taken to stay in a rare particle-number sector, at the least."""


@dataclass(frozen=True)
class SignDiagnostics:
    """Statistics of the mean sign s̄_r of each chain, with standard errors across the chains.

    `pooled` is the mean of s̄_r, `modulus` that of |s̄_r|, and `q` that of |s̄_r|², which is q_sign.
    A single chain has no errors.
    """

    pooled: float
    pooled_error: float | None
    modulus: float
    modulus_error: float | None
    q: float
    q_error: float | None


@dataclass(frozen=True, eq=False)
class Step:
    """The results at one time step, before any extrapolation.

    Attributes:
        dtau: The step used: β over a whole number of slices.
        estimates: "sign" and the names in `SCALARS` and `STRUCTURES`, with autocorrelation times
            in sweeps. A structure factor has one entry for each pattern.
        drift: The largest drift of the Green function in any sweep that was kept.
        interval: The fewest slices between stabilisations that any chain came down to.
        acceptance, global_acceptance: The fractions of moves accepted; None if none was tried.
    """

    dtau: float
    estimates: Mapping[str, Estimate]
    signs: SignDiagnostics
    drift: float
    interval: int
    acceptance: float
    global_acceptance: float | None


def sign_diagnostics(signs: Chains) -> SignDiagnostics:
    """The diagnostics of a series of signs for each chain."""
    means = np.array([np.mean(chain) for chain in signs])
    fields: list[Any] = []
    for values in (means, abs(means), means**2):
        error = float(values.std(ddof=1) / np.sqrt(len(means))) if len(means) > 1 else None
        fields += [float(values.mean()), error]
    return SignDiagnostics(*fields)


def analyse_step(start: Chain, histories: Sequence[Sequence[Segment]], sweeps: int) -> Step:
    """Reweight with the sign: ⟨O⟩ = ⟨O s⟩ / ⟨s⟩. `sweeps` counts each chain's warm-up too."""
    action = start.action
    chains = [joined([segment.samples for segment in history]) for history in histories]
    estimates = _scalars(start, chains) | _structures(start, chains)
    measured = start.measure_every * sum(len(chain.sign) for chain in chains)
    # In a gap, density fluctuations come from rare visits to the neighbouring sectors. A run that
    # makes none shows no scatter at all, yet it cannot exclude the weight of one such visit.
    unseen = max(2 * estimates["density"].tau, SHORTEST_VISIT) / measured
    sign = abs(estimates["sign"].value) or 1.0
    for name, shift in _sector_shifts(start, sign).items():
        estimates[name] = replace(
            estimates[name], error=np.hypot(estimates[name].error, unseen * shift)
        )
    segments = [segment for history in histories for segment in history]
    total = sweeps * len(histories)
    flips, jumps = sum(s.flips for s in segments), sum(s.jumps for s in segments)
    return Step(
        dtau=action.dtau,
        estimates=estimates,
        signs=sign_diagnostics([chain.sign for chain in chains]),
        drift=max(segment.drift for segment in segments),
        interval=min(segment.interval for segment in segments),
        acceptance=flips / (total * action.slices * action.model.sites),
        global_acceptance=jumps / (total * start.global_moves) if start.global_moves else None,
    )


def _scalars(start: Chain, chains: Sequence[Samples]) -> dict[str, Estimate]:
    signs, spacing = [chain.sign for chain in chains], start.measure_every
    estimates = {"sign": _in_sweeps(mean(signs), spacing)}
    for name in ("density", "energy", "double_occupancy"):
        estimates[name] = _in_sweeps(
            ratio([getattr(chain, name) for chain in chains], signs), spacing
        )
    # A variance is the mean of (x − ⟨x⟩)², whose error is, to first order, that at fixed ⟨x⟩.
    rho, scale = estimates["density"].value, start.action.beta * start.action.model.sites
    spread = [scale * (c.density_squared - 2 * rho * c.density + rho**2 * c.sign) for c in chains]
    return estimates | {"compressibility": _in_sweeps(ratio(spread, signs), spacing)}


def _structures(start: Chain, chains: Sequence[Samples]) -> dict[str, Estimate]:
    signs = [chain.profile[:, 0] for chain in chains]
    spacing = start.measure_every * len(chains[0].sign) / len(signs[0])
    waves = [chain.profile[:, 1:] @ start.patterns.T for chain in chains]
    wave, sites = ratio(waves, signs).value, start.action.model.sites
    connected = [
        chain.charge - (2 * (w * wave.conj()).real - np.outer(sign, abs(wave) ** 2)) / sites
        for chain, w, sign in zip(chains, waves, signs, strict=True)
    ]
    return {
        "spin_structure": _in_sweeps(ratio([chain.spin for chain in chains], signs), spacing),
        "charge_structure": _in_sweeps(ratio(connected, signs), spacing),
    }


def _in_sweeps(estimate: Estimate, sweeps_per_row: float) -> Estimate:
    return replace(estimate, tau=estimate.tau * sweeps_per_row)


def _sector_shifts(start: Chain, sign: float) -> dict[str, float | np.ndarray]:
    """Roughly how far each average moves, per unit of time spent in a neighbouring sector.

    That sector is one particle away, or a pair if U < 0, and may have the opposite sign.
    Without an interaction, every sample already holds all sectors.
    """
    model = start.action.model
    if not model.U.any():
        return {}
    added = 2 if model.U.min() < 0 else 1
    level = abs(model.hopping).sum(axis=2).max() + abs(model.U).max() / 2
    height = abs(start.patterns).max(axis=1) ** 2
    shifts = {
        "density": added,
        "energy": added * level,
        "double_occupancy": 1,
        "compressibility": start.action.beta * added**2,
        "spin_structure": height,
        "charge_structure": height * added**2,
    }
    if start.action.half_filled:
        del shifts["density"]
    per_site = {name: shift / (model.sites * sign) for name, shift in shifts.items()}
    return per_site if start.action.sign_free else per_site | {"sign": 2.0}
