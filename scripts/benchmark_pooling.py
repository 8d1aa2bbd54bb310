"""The CPU time of a density curve by pooling, beside that of one run for each of its 41 points.

    python scripts/benchmark_pooling.py [square] [ring] [--seeds 1] [--every 3] [--effort 1]

Both get the same options, and all their CPU time counts: pilots, warm-up and analysis too. A
squared error falls as 1 / time, so the gain is the ratio of time × mean squared error. The errors
are the measured ones, which the distance between the two curves checks. The separate runs are
credited with their bare standard errors, without their allowances for rare events.

Separate runs are made at every third μ only, and their time is scaled to 41 points. Both mean
squared errors are taken over those μ, and averaged over the seeds. A seed of the square takes a
third of a CPU-minute, and one of the ring eight, or fifteen with --every 1.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from cehmb import thermal
from cehmb.dqmc import pool, sample
from cehmb.dqmc.observables import Samples, joined
from cehmb.runtime.tasks import InlineExecutor
from cehmb.statistics import ratio
from hamiltonians import hubbard, ring, square

BETA = 8.0
SHARED: dict[str, Any] = {"dtau": 0.125, "trotterised": True, "chains": 4}
CASES: dict[str, tuple[Any, float, float, dict[str, Any]]] = {
    "square": (square(4, 4), 4.0, 2.0, {"warmup": 64, "sweeps": 600}),
    "ring": (ring(30), 8.0, 4.0, {"warmup": 200, "sweeps": 1600, "measure_every": 4}),
}
"""The lattice, U, the largest μ and the options. On the ring, N decorrelates in tens of sweeps."""

NAMES = ("density", "energy", "double_occupancy")


class Listener(InlineExecutor):
    """Keeps the samples of each μ and chain."""

    def __init__(self) -> None:
        self.samples: dict[float, dict[Any, list[Samples]]] = defaultdict(lambda: defaultdict(list))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = super().submit(fn, *args, **kwargs)
        chain, segment = future.result()
        self.samples[chain.action.mu][chain.stream].append(segment.samples)
        return future

    def curve(self, name: str) -> np.ndarray:
        """The values and the bare errors."""
        runs = [list(map(joined, chains.values())) for _, chains in sorted(self.samples.items())]
        found = [ratio([getattr(c, name) for c in run], [c.sign for c in run]) for run in runs]
        return np.array([(estimate.value, estimate.error) for estimate in found]).T


def both_curves(case: str, seed: int, every: int, effort: float) -> tuple[np.ndarray, np.ndarray]:
    """CPU seconds for 41 points, and curves as [separate or pooled, name, value or error, μ]."""
    lattice, U, highest, options = CASES[case]
    hamiltonian, listener, mu = hubbard(lattice, U=U), Listener(), np.linspace(0, highest, 41)
    sample(hamiltonian, beta=0.5, mu=0, sweeps=8, warmup=0, **SHARED)  # Load the kernels.
    pool(hamiltonian, beta=0.5, mu=0, sweeps=8, warmup=0, **SHARED)
    options = SHARED | options | {"sweeps": round(effort * options["sweeps"]), "seed": seed}
    chosen = slice(seed % every, None, every)
    began = time.process_time()
    alone = sample(hamiltonian, beta=BETA, mu=mu[chosen], executor=listener, **options)
    between = time.process_time()
    pooled = thermal(pool(hamiltonian, beta=BETA, mu=mu, **options), BETA, mu)
    seconds = np.array([(between - began) * len(mu) / len(alone), time.process_time() - between])
    print(
        f"  seed {seed}: separate {seconds[0]:.0f} s, {sum(r.point.resolved for r in alone)} of "
        f"{len(alone)} resolved; pooled {seconds[1]:.0f} s, {sum(p.resolved for p in pooled)}",
        flush=True,
    )
    own = [
        [[getattr(p, name + end) for p in pooled[chosen]] for end in ("", "_error")]
        for name in NAMES
    ]
    return seconds, np.array([[listener.curve(name) for name in NAMES], own])


def compare(case: str, seeds: int, every: int, effort: float) -> None:
    print(f"{case}, U = {CASES[case][1]:g}, β = {BETA:g}, μ from 0 to {CASES[case][2]:g}")
    runs = [both_curves(case, seed, every, effort) for seed in range(seeds)]
    seconds = np.array([each for each, _ in runs])
    squares = np.array([np.mean(curves[:, :, 1] ** 2, axis=-1) for _, curves in runs])
    distances = np.mean([np.mean((c[0, :, 0] - c[1, :, 0]) ** 2, axis=-1) for _, c in runs], axis=0)
    for k, name in enumerate(NAMES):
        costs, (theirs, ours) = seconds * squares[..., k], squares[..., k].mean(axis=0)
        by_seed = ", ".join(f"{a / b:.1f}" for a, b in costs)
        print(
            f"  {name}: rms error {theirs**0.5:.1e} and {ours**0.5:.1e}, a gain of "
            f"{np.divide(*costs.sum(axis=0)):.1f} (by seed: {by_seed}); the curves' mean squared "
            f"distance is {distances[k] / (theirs + ours):.2f} of what the errors expect",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="square or ring; both if none")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--every", type=int, default=3, help="1 makes all 41 separate runs")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the sweeps")
    arguments = parser.parse_args()
    if set(arguments.cases) - set(CASES):
        parser.error(f"choose from {', '.join(CASES)}")
    for case in arguments.cases or CASES:
        compare(case, arguments.seeds, arguments.every, arguments.effort)


if __name__ == "__main__":
    main()
