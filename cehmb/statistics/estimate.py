"""A Monte Carlo result, with what is known of its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

TOO_SHORT = "the run is too short, beside its autocorrelation time, to know its error: run longer"
DISAGREEMENT = "the chains disagree, so they have not equilibrated: warm up and run for longer"
SMALL_DENOMINATOR = "the denominator of a ratio is not clear of zero: run longer"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value and its standard error. The fields are all scalars, or all arrays of one shape.

    Attributes:
        value: The estimate, real or complex.
        error: One standard error. For a complex value, its two parts' errors in quadrature.
        tau: The integrated autocorrelation time, in samples; ½ for independent ones.
        r_hat: Gelman and Rubin's ratio over the halves of the chains; near 1 when they agree.
        warning: Why the error cannot be trusted, and what to do; empty if it can be.
    """

    value: Any
    error: Any
    tau: Any
    r_hat: Any
    warning: Any

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(*(field[index] for field in vars(self).values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The distinct warnings among all entries."""
        return tuple(str(text) for text in dict.fromkeys(np.ravel(self.warning)) if text)
