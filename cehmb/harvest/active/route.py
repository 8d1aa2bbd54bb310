"""The active-space harvest, from a Hamiltonian to a reduced model."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cehmb.harvest.active.assembly import reduced_model
from cehmb.harvest.active.campaign import Campaign
from cehmb.harvest.active.options import Harvesting
from cehmb.harvest.active.request import Request
from cehmb.harvest.active.sector import Solved
from cehmb.harvest.active.tables import (
    Projection,
    SectorSummary,
    Truncation,
    projections,
    summary,
    truncations,
)
from cehmb.observables import Observables, check_observables
from cehmb.options import takes
from cehmb.reduction import ReducedModel
from cehmb.reduction.grids import Grid, grid, particle_numbers
from cehmb.runtime.tasks import Progress, on_one_thread
from hamiltonians.checks import check_count
from hamiltonians.errors import InputError
from hamiltonians.model import Hamiltonian, fermion_model


@dataclass(frozen=True, eq=False, repr=False)
class Harvest:
    """The reduced model, and where its errors come from.

    Attributes:
        reduced: For `thermal`, `levels`, `gaps` and `expectations`.
        sectors: Each sampled sector's shell and lowest level. A sector whose shell holds every
            orbital is diagonalised instead, and is not listed.
        projections: The levels against the projection time.
        truncations: The levels against the rank.
    """

    reduced: ReducedModel
    sectors: tuple[SectorSummary, ...]
    projections: tuple[Projection, ...]
    truncations: tuple[Truncation, ...]

    def __repr__(self) -> str:
        return f"Harvest({self.reduced!r}, sampled sectors: {len(self.sectors)})"


@takes(options=Harvesting)
def harvest(
    hamiltonian: Hamiltonian,
    *,
    beta: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    density: ArrayLike | None = None,
    particles: ArrayLike | None = None,
    observables: Observables = None,
    options: Harvesting,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Harvest:
    """The low levels of a Hubbard model at any filling, from a Fermi shell dressed by sampled
    paths.

    The trial states Φ_I fill a core of orbitals, and the shell at the Fermi level in every way.
    With Ψ_I = e^{−τH} e^{−gD} Φ_I, auxiliary fields give S_IJ = ⟨Ψ_I|Ψ_J⟩ and H_IJ = ⟨Ψ_I|H|Ψ_J⟩,
    and H v = E S v is solved afterwards. That is the operator-valued kernel of T. Gantumur,
    *Conditional Euclidean–Hamiltonian reductions for sign-problem toy models* (2026).

    Args:
        hamiltonian: Spin-conserving hopping with an on-site U.
        beta: With `mu`, `density` or `particles`, the points to be covered. Or give `temperature`.
            For the levels alone, give only `particles`.
        observables: Named sets and symbolic operators, besides the double occupancy.
        seed: The same seed gives the same numbers on any executor.
        executor: Where the trial vectors are found and the chains run.
        progress: Called with a label, the tasks done and their total.

    Returns:
        The reduced model, as `reduced`, with the parts of its errors.

    Example:
        >>> from cehmb import levels
        >>> from hamiltonians import hubbard, square
        >>> found = harvest(hubbard(square(4, 4), U=4, shifted=False), particles=10, sweeps=64)
        >>> round(levels(found.reduced)[0].energy, 1)
        -19.6
    """
    heat = {"beta": beta, "temperature": temperature}
    conditions = heat | {"mu": mu, "density": density, "particles": particles}
    request = make_request(hamiltonian, conditions, observables, options, seed)
    request.cost()
    return on_one_thread(_harvest, Campaign(request, executor, progress))


def make_request(
    hamiltonian: Hamiltonian,
    conditions: dict[str, ArrayLike | None],
    observables: Observables,
    options: Harvesting,
    seed: int,
) -> Request:
    """Check what is asked for. `conditions` holds the keywords of `grid`."""
    model = fermion_model(hamiltonian)
    given = {name: value for name, value in conditions.items() if value is not None}
    if set(given) <= {"particles"}:
        numbers = given.get("particles", options.sectors or model.particles)
        if numbers is None:
            raise InputError(
                "say which sectors to sample: give `particles`, or `beta` with `mu` or `density`; "
                "in a study, these go in [thermal]"
            )
        points = Grid(np.zeros(0), "particles", particle_numbers(numbers))
    else:
        points = grid(**given)
    check_observables(model, observables)
    return Request(model, points, observables, options, check_count("seed", seed, least=0))


def _harvest(campaign: Campaign) -> Harvest:
    campaign.run()
    solved, truncated = [], []
    for sector in campaign.sectors:
        limit = sector.final_limit()
        rows = truncations(sector, limit.rows[0, :, 0])
        # The noise of the rise is what the further vectors add, and is in the statistical error.
        partial = sector.space.rank < sector.space.size
        solved.append(Solved(sector, limit, max(rows[0].rise, 0.0) * partial))
        truncated += rows
    return Harvest(
        reduced_model(campaign.request, solved, campaign.exact, observed=True),
        tuple(map(summary, solved)),
        tuple(row for own in solved for row in projections(own)),
        tuple(truncated),
    )
