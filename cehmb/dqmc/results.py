"""The result at one (β, μ): extrapolated where possible, and with a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cehmb.dqmc.action import Action
from cehmb.dqmc.estimates import SCALARS, STRUCTURES, Step
from cehmb.reduction.rows import Point
from cehmb.statistics import extrapolate
from cehmb.statistics.estimate import SMALL_DENOMINATOR
from cehmb.statistics.series import CLEAR_OF_ZERO

LARGEST_DRIFT = 1e-3
COARSEST_STEP = 1.0
"""The Δτ² |U| t beyond which the Trotter error is no longer a small correction."""

SIGN_PROBLEM = (
    "the average sign is not clear of zero: raise `sweeps`, or lower β, |U| or the doping"
)
DRIFT = "the Green function drifts even when it is stabilised at every slice: lower `dtau`"
TOO_COARSE = "the time step is too coarse, with dtau² |U| t above 1: lower `dtau`"
ONE_STEP = (
    "the errors leave out the Trotter error of the one time step, which is of order dtau²: give "
    "`dtau` two or more values to extrapolate it away"
)
FEW_CHAINS = "with fewer than four chains, a run that is stuck may go unnoticed: raise `chains`"
SLOW_STRUCTURE = (
    "some structure factors are unresolved, as their errors are not yet known: raise `sweeps`"
)


@dataclass(frozen=True)
class Structure:
    """The structure factors of one site pattern v, with m = n↑ − n↓ and δn = n − ⟨n⟩.

    spin = ⟨|Σ v_i m_i|²⟩ / sites and charge = ⟨|Σ v_i δn_i|²⟩ / sites.
    """

    spin: float
    spin_error: float
    charge: float
    charge_error: float
    resolved: bool


@dataclass(frozen=True, eq=False)
class Sampled:
    """What was found at one (β, μ).

    Attributes:
        point: The thermal averages and their verdict; at Δτ = 0 if several steps were run. The sign
            is that of the finest step.
        structure: The structure factors by the name of their pattern; extrapolated likewise.
        steps: The results and diagnostics at each time step, coarsest first.
        notes: What else must be kept in mind; they hold no figures of this point.
    """

    point: Point
    structure: dict[str, Structure]
    steps: tuple[Step, ...]
    notes: tuple[str, ...]


def conclude(coarsest: Action, steps: Sequence[Step], names: Sequence[str], chains: int) -> Sampled:
    """Combine the time steps of one point. `names` are those of the site patterns."""
    reason = _objection(coarsest, steps)
    sign = steps[-1].estimates["sign"]
    row: dict[str, Any] = {"sign": float(sign.value), "sign_error": float(sign.error)}
    structure = {}
    # A sign that averages to exactly zero leaves nothing to divide by.
    if all(step.estimates["sign"].value for step in steps):
        for name in SCALARS:
            row[name], row[f"{name}_error"] = map(float, _limit(steps, name))
        columns = np.concatenate([_limit(steps, name) for name in STRUCTURES])
        for index, label in enumerate(names):
            doubts = (step.estimates[name].warning[index] for step in steps for name in STRUCTURES)
            spin, spin_error, charge, charge_error = columns[:, index].tolist()
            resolved = not (reason or any(doubts))
            structure[label] = Structure(spin, spin_error, charge, charge_error, resolved)
    point = Point(coarsest.beta, coarsest.mu, **row, resolved=not reason, reason=reason)
    notes = {
        ONE_STEP: len(steps) == 1 and coarsest.model.U.any(),
        FEW_CHAINS: chains < 4 and coarsest.model.U.any(),
        SLOW_STRUCTURE: not reason and not all(entry.resolved for entry in structure.values()),
    }
    return Sampled(point, structure, tuple(steps), tuple(note for note in notes if notes[note]))


def _limit(steps: Sequence[Step], name: str) -> tuple[Any, Any]:
    """A value and its error at Δτ = 0, that of the fit's form included; or at the only step."""
    estimates = [step.estimates[name] for step in steps]
    if len(steps) == 1:
        return estimates[0].value, estimates[0].error
    values, errors = [e.value for e in estimates], [e.error for e in estimates]
    fit = extrapolate([step.dtau for step in steps], values, errors)
    return fit.value, np.hypot(fit.error, fit.systematic)


def _objection(coarsest: Action, steps: Sequence[Step]) -> str:
    """The first reason not to believe the point, if there is any."""
    model = coarsest.model
    hop = abs(model.hopping * (1 - np.eye(model.sites))).max()
    if coarsest.dtau**2 * abs(model.U).max() * hop > COARSEST_STEP:
        return TOO_COARSE
    if any(step.drift > LARGEST_DRIFT for step in steps):
        return DRIFT
    warnings = [step.estimates[name].warning for step in steps for name in ("sign", *SCALARS)]
    if any(warnings) and SMALL_DENOMINATOR not in warnings:
        return f"{next(filter(None, warnings))}; at large β|U|, also raise `global_moves`"
    signs = [step.estimates["sign"] for step in steps]
    return SIGN_PROBLEM if any(s.value <= CLEAR_OF_ZERO * s.error for s in signs) else ""
