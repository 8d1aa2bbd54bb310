"""The paper's experiments, recomputed through the public API, each beside its printed figures."""

from cehmb.paper.claims import Claim, Experiment
from cehmb.paper.reproduction import Reproduction, reproduce

__all__ = ["Claim", "Experiment", "Reproduction", "reproduce"]
