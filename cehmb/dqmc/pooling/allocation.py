"""How long to sample: the slowest ensembles go on, until they have as many independent samples.

At the edge of a gap, a few of them would otherwise make most of a curve's error.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from cehmb.dqmc.cost import segments
from cehmb.dqmc.pooling.combine import Ensemble, summarise
from cehmb.dqmc.pooling.tasks import Sums, TrainingChain, accumulate
from cehmb.dqmc.pooling.training import Runner
from cehmb.runtime.tasks import run_chains
from cehmb.statistics.autocorrelation import FEWEST_INDEPENDENT

MOST_ROUNDS = 3
"""Conventional: no ensemble gets more than so many times the sweeps that were asked for."""


def sample_ensembles(
    runner: Runner, members: Sequence[TrainingChain], label: str
) -> list[Ensemble]:
    """Run the chains, which are in the order of their ensembles, and sum each ensemble up."""
    options, members = runner.options, list(members)
    lengths = segments(members[0].chain.action, options, options.sweeps)
    runs: list[list[Sums]] = [[] for _ in members]

    def advance(chosen: Sequence[int], label: str) -> list[Ensemble]:
        states = [members[k] for k in chosen]
        found = run_chains(
            accumulate,
            states,
            lengths,
            executor=runner.executor,
            progress=runner.progress,
            label=label,
        )
        for k, tasks in zip(chosen, found, strict=True):
            runs[k] += tasks
            members[k] = replace(members[k], chain=tasks[-1].chain)
        return summarise(
            [runs[k : k + options.chains] for k in range(0, len(runs), options.chains)]
        )

    ensembles = advance(range(len(members)), label)
    wanted = rounds(np.array([ensemble.tau for ensemble in ensembles]))
    wanted = np.maximum(wanted, [rounds_to_know_errors(ensemble) for ensemble in ensembles])
    for done in range(1, wanted.max()):
        slow = [k for k, member in enumerate(members) if wanted[member.index] > done]
        ensembles = advance(slow, f"{label}, slow ensembles")
    return ensembles


def rounds(times: np.ndarray) -> np.ndarray:
    """The multiple of the sweeps that each ensemble gets, given their autocorrelation times.

    Each time is averaged with those of its neighbours, since it is known to a quarter at best.
    """
    smooth = np.convolve(np.pad(times, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    return np.clip(np.rint(smooth / np.median(times)), 1, MOST_ROUNDS).astype(int)


def rounds_to_know_errors(ensemble: Ensemble) -> int:
    """More than one if its slowest series, such as S^z in a gap, is too short to be judged.

    It aims at half as much again as is needed. One that no rounds would mend gets no more.
    """
    lack = 2 * ensemble.slowest * FEWEST_INDEPENDENT / ensemble.samples
    return min(ceil(1.5 * lack), MOST_ROUNDS) if 1 < lack < MOST_ROUNDS else 1
