"""How long to sample: the ensembles that make most of the density's error go on.

Those are a few at the edge of a gap, where N is slow, or where the sign is least.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from cehmb.dqmc.cost import segments
from cehmb.dqmc.pooling.combine import CLEAR, Combined, Ensemble, combine, summarise
from cehmb.dqmc.pooling.mbar import stationary
from cehmb.dqmc.pooling.tasks import Sums, TrainingChain, accumulate
from cehmb.dqmc.pooling.training import Runner
from cehmb.dqmc.pooling.verdict import sector_shares
from cehmb.runtime.tasks import run_chains
from cehmb.statistics import jackknife_error
from cehmb.statistics.autocorrelation import FEWEST_INDEPENDENT

MOST_ROUNDS = 3
"""Conventional: no ensemble gets more than so many times the sweeps that were asked for."""

NOISELESS = 1e-9
"""Conventional: an error of ⟨N⟩ below this is round-off, which further sweeps do not lower."""


def sample_ensembles(runner: Runner, members: Sequence[TrainingChain], label: str) -> Combined:
    """Run the chains, which are in the order of their ensembles, and combine their sums."""
    options, members = runner.options, list(members)
    lengths = segments(members[0].chain.action, options, options.sweeps)
    runs: list[list[Sums]] = [[] for _ in members]

    def advance(chosen: Sequence[int], label: str) -> None:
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

    def combined() -> Combined:
        chains = [runs[k : k + options.chains] for k in range(0, len(runs), options.chains)]
        return combine(members[0].mixture, summarise(chains))

    advance(range(len(members)), label)
    first = combined()
    needed = [rounds_to_know_errors(ensemble) for ensemble in first.ensembles]
    wanted = np.maximum(rounds(density_variances(first)), needed)
    for done in range(1, wanted.max()):
        noisy = [k for k, member in enumerate(members) if wanted[member.index] > done]
        advance(noisy, f"{label}, noisy ensembles")
    return first if wanted.max() == 1 else combined()


def density_variances(step: Combined) -> np.ndarray:
    """Each ensemble's part of the variance of ⟨N⟩, averaged over the μ whose sign is clear.

    It is the jackknife's, with all other ensembles held at their means.
    """
    shares, signed = (
        np.stack([getattr(ensemble, name) for ensemble in step.ensembles], axis=1)
        for name in ("shares", "signed")
    )
    (sign, error), count = step.signs(), step.sectors
    clear = (sign > CLEAR * error)[count:]
    widths = np.gradient(step.mixture.grid)[clear] / np.ptp(step.mixture.grid)
    tilts, signed, parts = sector_shares(step)[clear].T, signed[..., :count], []
    for own in np.eye(len(step.ensembles), dtype=bool)[..., None]:
        factors = stationary(np.where(own, shares, shares[0]))
        weights = np.einsum("rk,rkn->rn", factors, np.where(own, signed, signed[0]))[1:]
        numbers = (weights * np.arange(count)) @ tilts / (weights @ tilts)
        parts.append(jackknife_error(numbers) ** 2 @ widths)
    return np.array(parts)


def rounds(variances: np.ndarray) -> np.ndarray:
    """The multiple of the sweeps that each ensemble gets, given its part of the variance.

    Rounds are added one by one while that lowers time × variance. That is Neyman's allocation,
    n ∝ σ, in whole numbers (J. R. Stat. Soc. 97, 558, 1934).
    """
    variances, found = variances + NOISELESS**2, np.ones(len(variances), int)
    while True:
        savings = variances / (found * (found + 1)) * (found < MOST_ROUNDS)
        if not savings.max() * (found.sum() + 1) > (variances / found).sum():
            return found
        found[savings.argmax()] += 1


def rounds_to_know_errors(ensemble: Ensemble) -> int:
    """More than one if its slowest series, such as S^z in a gap, is too short to be judged.

    It aims at half as much again as is needed. One that no rounds would mend gets no more.
    """
    lack = 2 * ensemble.slowest * FEWEST_INDEPENDENT / ensemble.samples
    return min(ceil(1.5 * lack), MOST_ROUNDS) if 1 < lack < MOST_ROUNDS else 1
