"""The time steps of a run, and what can be said of the error that they leave.

The symmetric split samples H + Δτ² H₂ + Δτ⁴ H₄ + …, a series in (ω Δτ)², where ω is the energy
that a hop can exchange. When it is hot, a distant correlation is of high order in β, and its series
is one in 1/slices², however small ω Δτ is.
"""

from dataclasses import dataclass
from math import ceil, exp

import numpy as np

from cehmb.dqmc.action import Action, bandwidth, hops
from cehmb.dqmc.options import Sampling
from hamiltonians.errors import InputError
from hamiltonians.onsite import OnsiteModel

MOST_SLICES = 100_000

WIDEST_SLICE = 25.0
"""Beyond this `Action.spread`, one slice leaves too few digits. Derived: e^25 is 10¹¹."""

RADIUS = 4.0
"""The ω Δτ at which the Δτ⁴ term is taken to equal the Δτ² term. No coarser step is resolved.

Derived for a dimer at large U, whose double occupancy is multiplied by (x / sinh x)², with
x = U Δτ / 2: the ratio of the two terms is (U Δτ)² / 20. Elsewhere it is an estimate.
"""

FEWEST_SLICES, SLICE_RADIUS = 4, 2.0
"""A Trotter error is measured with at least so many slices, and with `SLICE_RADIUS` of them, the
Δτ⁴ term is taken to equal the Δτ² term.

Conventional: for a pair two hops away at β t = 0.13, one slice is off to the wrong side, and from
two on the error falls as Δτ².
"""

ENERGY_SHARE = 1 / 3
"""When it is cold, the Δτ² terms of the kinetic and the interaction energy cancel, and the Δτ⁴
terms do not. So the energy's remainder includes this share of that of U times the double occupancy.

Derived for the same dimer, from the variational energy of its Trotterised ground state.
"""

COARSEST_STEP = 1.0
"""Nor is a step with a larger Δτ² |U| t resolved. Conventional: eight times the usual choice."""

TOO_COARSE = "the time step is too coarse for the energies of this model: lower `dtau`"
ONE_STEP = (
    "the errors include the Trotter error of the one time step, as a run at a second step measured "
    "it: give `dtau` two values to extrapolate it away at the same cost"
)
TROTTERISED = (
    "these are the averages of the Trotterised model: the errors leave out its distance, of order "
    "dtau², from the model itself"
)


@dataclass(frozen=True)
class TimeSteps:
    """The numbers of slices that are run at one β.

    Attributes:
        slices: All of them, coarsest first.
        reported: The index of the one whose averages are reported; None for the limit Δτ → 0.
        remainder: The Δτ⁴ term that a fit leaves out, as a share of the finest step's Δτ² term.
        gain: e^{β δ}, with δ the shift that the finest step may give to the cost of a particle.
        objection: Why no result of these steps can be trusted, if that is so.
        note: What the user should know about them.
    """

    slices: tuple[int, ...]
    reported: int | None
    remainder: float = 0.0
    gain: float = 1.0
    objection: str = ""
    note: str = ""

    def weights(self) -> np.ndarray:
        """The w of the least-squares limit Σ_j w_j y_j, for steps that are equally precise."""
        squares = (self.slices[0] / np.array(self.slices)) ** 2
        return np.linalg.pinv(np.vander(squares, min(2, len(squares)), increasing=True))[0]


def time_steps(model: OnsiteModel, beta: float, options: Sampling) -> TimeSteps:
    """The steps that were asked for, and with a single one, a second to measure its error."""
    slices = _slices(beta, options.dtau)
    interaction, links = abs(model.U).max(), hops(model)
    single = 0 if len(slices) == 1 else None
    if not (interaction and links.any()):  # The two parts of H commute.
        return TimeSteps(slices, single)
    if options.trotterised:
        return TimeSteps(slices, single, note=TROTTERISED)
    omega, asked = np.hypot(interaction, bandwidth(model)), beta / slices[0]
    if asked * omega > RADIUS or asked**2 * interaction * links.max() > COARSEST_STEP:
        longest = min(RADIUS / omega, np.sqrt(COARSEST_STEP / (interaction * links.max())))
        return TimeSteps(slices, single, objection=f"{TOO_COARSE} to {0.7 * longest:.2g} or less")
    slices = tuple(ceil(FEWEST_SLICES / slices[0]) * count for count in slices)
    if single is not None:
        coarser = max(ceil(slices[0] / 2), ceil(beta * omega / (0.8 * RADIUS)), FEWEST_SLICES)
        fits = coarser <= 0.7 * slices[0]
        slices, single = ((coarser, *slices), 1) if fits else ((*slices, ceil(1.5 * slices[0])), 0)
    # A bond's exchange energy 4t²/U is multiplied by x coth x, and a particle has z/2 bonds.
    shift = (beta / slices[-1]) ** 2 * interaction * (links**2).sum(axis=-1).max() / 6
    remainder = (max(omega * beta / RADIUS, SLICE_RADIUS) / slices[0]) ** 2
    return TimeSteps(
        slices,
        single,
        remainder,
        exp(min(beta * shift, 20)),
        note="" if single is None else ONE_STEP,
    )


def check_precision(action: Action) -> None:
    """Refuse a step so long that a single slice would exhaust double precision."""
    if action.dtau * abs(action.model.U).max() > WIDEST_SLICE or action.spread() > WIDEST_SLICE:
        raise InputError(
            f"a time step of {action.dtau:g} is too coarse for the energies of this model at mu = "
            f"{action.mu:g}: one time slice would exhaust double precision; lower `dtau`"
        )


def _slices(beta: float, steps: tuple[float, ...]) -> tuple[int, ...]:
    """A step shrinks until it divides β, and further if it would equal the one before."""
    counts = [0]
    for dtau in sorted(set(steps), reverse=True):
        if beta / dtau > MOST_SLICES:
            raise InputError(
                f"beta = {beta:g} with dtau = {dtau:g} needs more than {MOST_SLICES} time "
                "slices: raise `dtau` or lower `beta`"
            )
        counts.append(max(ceil(beta / dtau - 1e-9), counts[-1] + 1))
    return tuple(counts[1:])
