"""One Markov chain, advanced segment by segment as pure tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cehmb.dqmc.action import Action
from cehmb.dqmc.arrays import Snapshots, Workspace, snapshots
from cehmb.dqmc.cost import batch_length
from cehmb.dqmc.moves import approach, draw, moving_sweeps, starting_bits
from cehmb.dqmc.observables import Samples, joined, measure
from cehmb.dqmc.options import BIN, Sampling
from cehmb.dqmc.sweeps import run_sweeps
from cehmb.observables import Strings

Reading = TypeVar("Reading")

DRIFT_TOLERANCE = 1e-6
"""Sweeps whose Green function drifts further are done again, with a shorter interval.

Conventional: far below any statistical error.
"""

CACHED_BYTES = 2 << 20
"""The Green functions that are measured together, so that temporary arrays stay in the cache."""

LONGEST_APPROACH = 16
"""The most sweeps that a chain makes at another μ before its warm-up."""


@dataclass(frozen=True, eq=False)
class Chain:
    """All that a chain needs to go on.

    Attributes:
        patterns: The site patterns of the structure factors, one in each row.
        stream: The entropy that names its random numbers. Each segment draws from its own child.
        interval: The most slices between stabilisations.
        done: The sweeps since the warm-up ended; negative before that.
        bits: The fields as [slice, site], 0 for +1 and 1 for −1; None to start at random.
        approach: The shift of μ with which random fields are first swept.
        strings: The terms of further operators to measure.
    """

    action: Action
    patterns: np.ndarray
    measure_every: int
    global_moves: int
    stream: tuple[int, ...]
    interval: int
    done: int
    bits: np.ndarray | None = None
    approach: float = 0.0
    strings: tuple[Strings, ...] = ()


@dataclass(frozen=True)
class Tally:
    """Of some sweeps: the largest drift, the shortest interval, and the counts of moves.

    Attributes:
        flips, jumps: The local and the global moves accepted.
        tried: The global moves tried.
    """

    sweeps: int
    drift: float
    interval: int
    flips: int
    jumps: int
    tried: int

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        sweeps, drifts, intervals, flips, jumps, tried = zip(
            *(vars(t).values() for t in tallies), strict=True
        )
        return cls(sum(sweeps), max(drifts), min(intervals), sum(flips), sum(jumps), sum(tried))

    def acceptances(self, chain: Chain) -> tuple[float, float | None]:
        """The fractions of local and of global moves accepted; None if none was tried."""
        local = self.flips / (self.sweeps * chain.action.slices * chain.action.model.sites)
        return local, (self.jumps / self.tried if self.tried else None)


@dataclass(frozen=True, eq=False)
class Segment:
    """What one task measured."""

    samples: Samples
    tally: Tally


def new_chain(action: Action, options: Sampling, seed: int, index: int, *, stage: int = 0) -> Chain:
    """A chain before its warm-up, with nothing chosen to measure.

    Its entropy names it whatever else the run holds. The words before the seed have a fixed width,
    so no two names run together. `stage` sets the chains of pilot and of pooled runs apart.
    """
    point = np.array([action.beta, action.mu + 0.0], "<f8").view("<u4")  # −0 is 0
    return Chain(
        action,
        np.empty((0, action.model.sites), complex),
        options.measure_every,
        options.global_moves,
        stream=(*point.tolist(), action.slices, index + (stage << 16), seed),
        interval=options.interval or action.safe_interval(),
        done=-options.warmup,
        bits=starting_bits(action, index),
        approach=approach(action, index),
    )


def advance(chain: Chain, sweeps: int) -> tuple[Chain, Segment]:
    """Run some sweeps, and measure at every stabilisation."""
    action = chain.action

    def read(space: Workspace, taken: Snapshots) -> Samples:
        phases = np.exp(1j * taken.weights.imag)
        phases = np.sign(phases.real) if action.real else phases
        count = 1 + taken.densities.nbytes // CACHED_BYTES
        pieces = (np.array_split(x, min(count, max(len(x), 1))) for x in (taken.densities, phases))
        return joined(
            [
                measure(action.model, chain.patterns, chain.strings, *x)
                for x in zip(*pieces, strict=True)
            ]
        )

    after, pieces, tally = walk(chain, sweeps, read, most_edges=action.slices)
    return after, Segment(joined(pieces).binned(BIN), tally)


def walk(
    chain: Chain, sweeps: int, read: Callable[[Workspace, Snapshots], Reading], *, most_edges: int
) -> tuple[Chain, list[Reading], Tally]:
    """Run some sweeps in batches, and `read` each batch's snapshots, of which there may be none.

    The next batch overwrites them.
    """
    action, interval = chain.action, chain.interval
    shape, last = (action.slices, action.model.sites), chain.done + sweeps
    key = (abs(chain.done), int(chain.done < 0))
    rng = np.random.default_rng(np.random.SeedSequence(chain.stream, spawn_key=key))
    bits = _random_bits(chain, rng) if chain.bits is None else chain.bits
    space, batch = action.workspace(interval), batch_length(action, interval)
    room, readings, tallies = snapshots(space, min(batch, sweeps), most_edges), [], []
    for first in range(chain.done, last, batch):
        numbers = np.arange(first, min(first + batch, last))
        measured = (numbers >= 0) & ((numbers + 1) % chain.measure_every == 0)
        draws = draw(rng, shape, chain.global_moves, measured, moving_sweeps(action, numbers))
        while True:
            trial, taken = bits.copy(), Snapshots(*(each[: measured.sum()] for each in room))
            drift, flips, jumps = run_sweeps(space, trial, first % 2, draws, taken)
            if drift <= DRIFT_TOLERANCE or interval == 1:
                break
            interval = max(1, 3 * int(np.diff(space.edges).max()) // 4)
            space = action.workspace(interval)
            room = snapshots(space, len(room.fields), most_edges)
        bits = trial
        readings.append(read(space, taken))
        tallies.append(Tally(len(numbers), drift, interval, flips, jumps, draws.thresholds.size))
    return replace(chain, interval=interval, done=last, bits=bits), readings, Tally.total(tallies)


def _random_bits(chain: Chain, rng: np.random.Generator) -> np.ndarray:
    """Random fields, swept for up to an eighth of the warm-up at the μ of the approach."""
    action = replace(chain.action, mu=chain.action.mu + chain.approach)
    bits = rng.integers(2, size=(action.slices, action.model.sites), dtype=np.uint8)
    if chain.approach and (sweeps := min(-chain.done // 8, LONGEST_APPROACH)) > 0:
        space = action.workspace(min(chain.interval, action.safe_interval()))
        draws = draw(rng, bits.shape, chain.global_moves, np.zeros(sweeps, bool))
        run_sweeps(space, bits, 0, draws, snapshots(space, 0, 1))
    return bits
