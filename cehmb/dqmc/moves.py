"""Where chains start, and the random numbers of their local and global moves.

At large |U| the fields of one site order along imaginary time: they hold a local moment, or a pair.
Single flips cannot turn such a line, melt it or form it, so whole lines are moved at once.
"""

import numpy as np
from scipy.special import gammaln

from cehmb.dqmc.action import Action, bandwidth
from cehmb.dqmc.arrays import Draws
from cehmb.dqmc.objections import FREEZING

SPARSE = 4
"""Conventional: the sweeps between global moves where no line can freeze. On 4×4 with β U = 16,
more of them shorten no autocorrelation time. With attraction they do, however warm it is."""


def moving_sweeps(action: Action, numbers: np.ndarray) -> np.ndarray:
    """Which of the sweeps with these numbers are followed by global moves."""
    U = action.model.U
    fluid = U.min() >= 0 and action.beta * U.max() <= FREEZING
    return numbers % (SPARSE if fluid else 1) == 0


def draw(
    rng: np.random.Generator,
    shape: tuple[int, int],
    moves: int,
    measured: np.ndarray,
    moving: np.ndarray | None = None,
) -> Draws:
    """The random numbers for `len(measured)` sweeps over fields shaped (slices, sites).

    Global moves follow the sweeps that are `moving`; by default all.

    Half of the global moves flip one or two sites, over all times or a random stretch of them; each
    is its own inverse. The others redraw the line of one site with a bias that is uniform in
    (0, 1), so that ordered and disordered lines are equally often proposed.
    """
    moving = np.ones(len(measured), bool) if moving is None else moving
    (slices, sites), size = shape, (int(moving.sum()), moves, 1)
    first, second = rng.integers(sites, size=(2, *size))
    redraw, pair, whole = rng.random((3, *size)) < 0.5
    lines = (np.arange(sites) == first) | ((np.arange(sites) == second) & pair & ~redraw)
    length = np.where(whole, slices, 1 + rng.integers(slices, size=size))
    stretch = (np.arange(slices) - rng.integers(slices, size=size)) % slices < length
    times = np.where(redraw, rng.random((*size[:2], slices)) < rng.random(size), stretch)
    counts = np.arange(slices + 1)
    return Draws(
        uniforms=rng.random((len(measured), *shape)),
        masks=(times[..., None] & lines[..., None, :]).view(np.uint8),
        redrawn=np.where(redraw, first, -1).reshape(size[:2]),
        thresholds=-rng.standard_exponential(size[:2]),
        log_chances=gammaln(counts + 1) + gammaln(slices - counts + 1),
        measured=measured,
        moving=moving,
    )


def starting_bits(action: Action, chain: int) -> np.ndarray | None:
    """Ordered fields for every second chain; None, for random ones, for the others.

    Chains that all start alike can all stay in one wrong sector and agree. Random fields favour a
    metal. Where U > 0, ordered ones favour the Néel insulator, and if the spins differ, the
    polarised states by turns. Where U < 0, they favour the full lattice, the empty one and the
    charge-density wave. So chains that stick disagree, and the point is unresolved.
    """
    if chain % 2 == 0:
        return None
    model, turn = action.model, chain // 2 % 4
    signs = model.sublattices()
    staggered = np.arange(model.sites) % 2 if signs is None else signs < 0
    if model.spin_symmetric or turn % 2 == 0:
        moments = staggered ^ (turn in (1, 2))
    else:
        up, down = model.hopping.diagonal(axis1=1, axis2=2).real
        moments = (up > down) ^ (turn == 3)
    pairs = (staggered if turn > 1 else 0) ^ (turn % 2)
    return np.tile(np.where(model.U > 0, moments, pairs).astype(np.uint8), (action.slices, 1))


def approach(action: Action, chain: int) -> float:
    """The shift of μ at which a chain with random fields makes its first sweeps.

    Such chains come from below and from above by turns, so that hysteresis in the particle number
    shows as disagreement.
    """
    distance = abs(action.model.U).max() / 4 + bandwidth(action.model) / 8
    return 0.0 if chain % 2 else float(distance if chain % 4 else -distance)
