"""Guesses of the time and memory that a sector takes, good to a factor of about two."""

from cehmb.harvest.active.columns import DRAWS
from cehmb.harvest.active.schedule import Schedule
from cehmb.harvest.active.space import WHOLE
from hamiltonians.onsite import OnsiteModel


def sweep_seconds(model: OnsiteModel, size: int, rank: int, steps: Schedule) -> float:
    """One sweep and measurement of one chain, with `size` determinants and `rank` vectors."""
    sweep = (len(steps.kinetic) + 2) * (3e-8 * model.sites**2 + 1.5e-10 * model.sites**3)
    if size <= WHOLE:
        seconds = 1e-4 + sweep + 2e-9 * size**2
    else:
        seconds = 4e-4 + sweep + size * (4e-8 + DRAWS * (1e-8 + 2e-10 * rank / model.sites))
    return seconds * (3 if model.hopping.dtype.kind == "c" else 1)


def trial_cost(size: int, rank: int, momenta: int) -> tuple[float, float]:
    """The seconds and bytes to find the trial vectors, with so many blocks of momentum."""
    block, rank = 1.5 * size / momenta, min(rank, size)
    seconds = 2e-10 * block**3 * (1 + momenta / 4) + 1e-9 * rank**3 + 1e-4 * size
    return seconds, 64 * block**2 + 200 * rank**2 + 6e3 * size + 250 * size * rank / momenta
