"""Determinant quantum Monte Carlo at finite temperature, reweighted with the sign."""

from cehmb.dqmc.estimates import SignDiagnostics, Step, sign_diagnostics
from cehmb.dqmc.plain import PlainSigns, unstabilised_signs
from cehmb.dqmc.results import Sampled, Structure
from cehmb.dqmc.sampler import sample

__all__ = [
    "PlainSigns",
    "Sampled",
    "SignDiagnostics",
    "Step",
    "Structure",
    "sample",
    "sign_diagnostics",
    "unstabilised_signs",
]
