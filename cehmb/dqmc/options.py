"""The options of determinant sampling, for Python and for the study file alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from cehmb.options import Count, Numbers, OptionError, Options, Positives, Whole, within

BIN = 10
"""The measurements that are summed into one stored row of the site-resolved observables."""

MOST_ENSEMBLES = 256


@dataclass(frozen=True, kw_only=True)
class Sampling(Options):
    """How one ensemble is sampled.

    Attributes:
        dtau: The time step, shrunk to divide β into four slices or more. Two or more are
            extrapolated to zero in Δτ². With one, a second run at another step measures the Trotter
            error, which joins the errors.
        chains: Independent Markov chains for each ensemble, from different starts.
        warmup: The sweeps of each chain that are discarded. A sweep offers every field one flip.
        sweeps: The sweeps of each chain that follow. A pooled run gives its noisiest ensembles up
            to three times as many.
        measure_every: The sweeps from one measurement to the next.
        field: "spin", "charge", or "auto" for whichever is real: spin if U > 0, charge if U < 0.
        global_moves: Attempts, after each sweep, to flip or redraw whole lines of fields in time.
            With repulsion and β U ≤ 16, where no line freezes, they follow every fourth sweep.
        interval: The most slices between stabilisations; by default a safe bound. A chain shortens
            it when its Green function drifts.
        trotterised: Take the Trotterised model at the one `dtau` as the model, so that errors are
            statistical alone. This is for comparisons with other codes at the same step.
    """

    dtau: Positives = (0.1,)
    chains: Annotated[Count, within(1, 4096)] = 8
    warmup: Annotated[Whole, within(0, 10**8)] = 200
    sweeps: Annotated[Count, within(1, 10**9)] = 2000
    measure_every: Count = 1
    field: Literal["auto", "spin", "charge"] = "auto"
    global_moves: Annotated[Whole, within(0, 100)] = 1
    interval: Count | None = None
    trotterised: bool = False

    def check(self) -> None:
        self.require_measurements(1 if self.chains > 1 else BIN + 1)
        if self.trotterised and len(set(self.dtau)) > 1:
            raise OptionError("trotterised", "needs a single `dtau`: remove it, or the other steps")

    def require_measurements(self, count: int) -> None:
        """Refuse chains that make fewer measurements than this."""
        if self.sweeps < (least := count * self.measure_every):
            raise OptionError(
                "sweeps",
                f"gives too few measurements to estimate an error: raise it to at least {least}, "
                "or lower `measure_every`",
            )


@dataclass(frozen=True, kw_only=True)
class Pooling(Sampling):
    """How several ensembles are pooled.

    Attributes:
        training_mu: The values of μ that are sampled. By default, short pilot runs place them so
            that neighbours overlap.
        observe_every: Every measurement gives the sector weights, and so the density. One in so
            many also gives the energy and the other observables, by sector, which costs more.
    """

    training_mu: Numbers | None = None
    observe_every: Annotated[Count, within(1, 1000)] = 4

    def check(self) -> None:
        super().check()
        if self.training_mu is not None and not 2 <= len(set(self.training_mu)) <= MOST_ENSEMBLES:
            raise OptionError("training_mu", f"needs from 2 to {MOST_ENSEMBLES} different values")


@dataclass(frozen=True, kw_only=True)
class Choice(Pooling):
    """Either way of sampling.

    Attributes:
        pooled: Sample a few training values of μ and pool them, in place of one run for each μ.
            `density`, `particles` and `training_mu` imply it.
    """

    pooled: bool | None = None

    def unused(self) -> Mapping[str, str]:
        complaint = "is only for pooled runs: remove it, or `pooled = false`"
        return (
            dict.fromkeys(("training_mu", "observe_every"), complaint)
            if self.pooled is False
            else {}
        )

    def pools(self, fixed: str) -> bool:
        """Whether the run is pooled, given that it holds "mu", "density" or "particles" fixed."""
        if self.pooled is False and fixed != "mu":
            raise OptionError("pooled", f"cannot be false at a fixed `{fixed}`: remove it")
        if self.pooled or fixed != "mu" or self.training_mu is not None:
            return True
        if self.observe_every != Pooling.observe_every:
            raise OptionError("observe_every", "is only for pooled runs: set `pooled = true`")
        return False
