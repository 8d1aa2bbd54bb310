"""The particle numbers that are not kept: how high they must be shown to lie.

The kept ones are the ground state over some range of μ. Every other number needs a floor above the
tangents of that range, from a rigorous bound if that will do, and otherwise from a rough solution.
"""

from collections.abc import Collection, Iterator
from math import inf

from cehmb.reduction.hull import hull_edges
from cehmb.spectra.mps.mirror import Mirror
from cehmb.spectra.mps.solution import hopping_scale
from cehmb.spectra.mps.survey import Survey

SENTINELS = 2
"""The numbers next to those kept are always solved roughly. Conventional: two allow for pairing."""

CLEARANCE = 0.05
"""What a floor should exceed the tangent by, in hoppings for each particle of distance.

Conventional. It only decides what is solved: the floor itself enters the errors.
"""


def settle_neighbours(survey: Survey, mirror: Mirror, kept: set[int]) -> set[int]:
    """Lift the floors of all the other numbers, the nearest first.

    Where the ground state jumps over several numbers, at or across those kept, the levels at the
    ends of the jump are found too, unless `charges` is 0. Those numbers are returned.
    """
    modes, added = survey.model.modes, set[int]()
    step = CLEARANCE * hopping_scale(survey.model)

    def distance(number: int) -> int:
        return min(abs(number - other) for other in kept | added)

    def nearest() -> dict[int, float]:
        """With the empty and the full lattice, which cost nothing and show a jump at once."""
        numbers = [n for n in range(modes + 1) if distance(n) <= SENTINELS or n in (0, modes)]
        return dict.fromkeys(mirror.sources(set(numbers) - kept - added), inf)

    def all_others() -> dict[int, float]:
        found: dict[int, float] = {}
        tangents = list(_hull_edges(survey, mirror, kept | added))
        for n in filter(distance, range(modes + 1)):
            lines = (low + (high - low) * (n - a) / (b - a) for (a, low), (b, high) in tangents)
            steps = min([distance(n), *(abs(n - end) for edge in tangents for end, _ in edge)])
            target = max(lines, default=-inf) + step * steps - mirror.shift(n)
            found[mirror.source(n)] = max(target, found.get(mirror.source(n), -inf))
        return found

    survey.find_floors(nearest)
    survey.find_floors(all_others)
    if survey.options.charges:
        edges = _hull_edges(survey, mirror, kept)
        added |= {n for (a, _), (b, _) in edges if b - a > SENTINELS for n in (a, b)} - kept
    if added:
        survey.find_levels(mirror.sources(added))
        survey.find_floors(nearest)
        survey.find_floors(all_others)
    return added


def _hull_edges(
    survey: Survey, mirror: Mirror, kept: Collection[int]
) -> Iterator[tuple[tuple[int, float], tuple[int, float]]]:
    """The edges of the lower convex hull of the energies, which touch or span a kept number."""
    numbers = range(survey.model.modes + 1)
    found = survey.solutions(mirror.sources(numbers))
    every = {n: found[mirror.source(n)].best + mirror.shift(n) for n in numbers}
    energies = {n: energy for n, energy in every.items() if energy < inf}
    for a, b in hull_edges(energies, 1e-9 * hopping_scale(survey.model)):
        if any(a <= k <= b for k in kept):
            yield (a, energies[a]), (b, energies[b])
