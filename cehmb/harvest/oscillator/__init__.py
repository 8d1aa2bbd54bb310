"""Spin-boson models from oscillator paths: ordered products, correlation matrices and PDMS."""

from cehmb.harvest.oscillator.levels import harvest_levels
from cehmb.harvest.oscillator.operator_kernel import (
    average_phase,
    bridge_paths,
    compress,
    operator_kernel,
    ordered_product,
    scalar_weight,
)
from cehmb.harvest.oscillator.pdms import Pdms, pdms
from cehmb.harvest.oscillator.sampler import harvest, trotterised

__all__ = [
    "Pdms",
    "average_phase",
    "bridge_paths",
    "compress",
    "harvest",
    "harvest_levels",
    "operator_kernel",
    "ordered_product",
    "pdms",
    "scalar_weight",
    "trotterised",
]
