"""The lower convex hull of E(N): the sectors that are the ground state at some μ."""

from collections.abc import Mapping
from itertools import pairwise


def hull_edges(energies: Mapping[int, float], slack: float = 0.0) -> list[tuple[int, int]]:
    """Each pair of neighbours on the hull, from low N to high, by Andrew's monotone chain.

    A sector that lies at most `slack` above the chord of its neighbours counts as on the hull.
    """
    hull: list[int] = []
    for n in sorted(energies):
        while len(hull) > 1:
            a, b = hull[-2:]
            if energies[b] <= energies[a] + (energies[n] - energies[a]) * (b - a) / (n - a) + slack:
                break
            hull.pop()
        hull.append(n)
    return list(pairwise(hull))
