"""Pooled determinant runs on cases too large for the tests.

    python scripts/validate_pooling.py [coverage] [mbar] [ring] [square] [--seed N] [--effort X]

coverage: over 100 seeds, how often one error holds the exact Trotterised value. Two CPU-minutes.
mbar: the same samples through pymbar, which must be installed. Seconds.
ring: the 64-site ring at U = 8, β = 8, for μ from 0 to 4. 26 CPU-minutes. A larger
    --effort extends the saved run.
square: the μ of three densities on 8×8, beside those of the large lattice. Two CPU-minutes.

--effort multiplies the seeds or the sweeps. Exits with status 1 if any check fails.
"""

import argparse
import runpy
import sys
import time
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cehmb import thermal
from cehmb.dqmc import pool
from cehmb.dqmc.action import Action
from cehmb.dqmc.options import Pooling
from cehmb.dqmc.pooling.expansion import Expansion, anchors
from cehmb.dqmc.pooling.mbar import stationary
from cehmb.dqmc.pooling.mixture import mixture_of
from cehmb.dqmc.pooling.training import Runner
from cehmb.runtime.datafiles import data_folder
from cehmb.study import make_study, run_study
from hamiltonians import hubbard, ring, square
from hamiltonians.onsite import onsite_model

Check = tuple[str, bool]

RING_FOLDER = Path("results/ring64")
"""The long ring is a study. A later run resumes or extends it, and times only what it adds."""

CLUSTERS: dict[str, tuple[int, dict[str, Any], float]] = {
    "4-ring, U = 4, β = 3": (4, {"U": 4}, 3.0),
    "4-ring, U = −4, β = 2": (4, {"U": -4}, 2.0),
    "3-ring with flux, U = 4, β = 2": (3, {"U": 4, "flux": 1.1}, 2.0),
}
COMPARED = {
    "mu": ("density", "energy", "double_occupancy"),
    "particles": ("energy", "double_occupancy"),
    "density": ("mu",),
}


def coverage(seed: int, effort: float) -> Iterator[Check]:
    exact_state = runpy.run_path(str(Path(__file__).parents[1] / "tests/trotterised.py"))
    options = {"dtau": 0.25, "trotterised": True, "chains": 4, "warmup": 64, "sweeps": 500}
    for label, (sites, model, beta) in CLUSTERS.items():
        hamiltonian = hubbard(ring(sites), **model)
        exact = exact_state["Trotterised"](hamiltonian, beta, round(4 * beta))
        asked: dict[str, Any] = {
            "mu": np.linspace(exact.mu(1.05), exact.mu(1.45), 7),
            "particles": [sites, sites + 1],
            "density": [1.1, 1.25, 1.4],
        }
        truths = {key: [exact.point(**{key: x}) for x in xs] for key, xs in asked.items()}
        pulls: dict[str, list[float]] = defaultdict(list)
        verdicts = []
        for run in range(round(100 * effort)):
            reduced = pool(
                hamiltonian, beta=beta, mu=asked["mu"], **options, seed=1000 * seed + run
            )
            for key, values in asked.items():
                for point, truth in zip(
                    thermal(reduced, beta, **{key: values}), truths[key], strict=True
                ):
                    verdicts.append(point.resolved)
                    row = vars(point)
                    for name in COMPARED[key] if point.resolved else ():
                        pulls[key].append(abs(row[name] - truth[name]) / row[f"{name}_error"])
        yield f"{label}: {np.mean(verdicts):.1%} resolved", bool(np.mean(verdicts) > 0.9)
        for key, found in pulls.items():
            held = np.mean(np.array(found) <= 1)
            text = f"    at a given {key}: {held:.1%} within one error, worst {max(found):.1f}"
            yield text, bool(0.6 <= held <= 0.76 and max(found) < 5)


def mbar(seed: int, effort: float) -> Iterator[Check]:
    """Z(μ) with the sign, from pilot samples of a doped ring."""
    from pymbar import MBAR

    beta, training = 4.0, np.array([2.0, 2.6, 3.2, 3.8])
    action = Action(onsite_model(hubbard(ring(4), U=8)), beta, 0.0, 32)
    pilots = Runner(Pooling(), seed, None, None).pilots(
        action, training.tolist(), anchors(beta, *training[[0, -1]])
    )
    mixture, samples = mixture_of(beta * training, pilots), Expansion.joined(pilots)
    shares, weights = (
        np.array(x).mean(axis=1) for x in zip(*map(mixture.weigh, pilots), strict=True)
    )
    sectors = (stationary(shares) @ weights)[: len(samples.particles)]
    ours = np.exp(mixture.sector_scales + np.outer(mixture.grid, samples.particles)) @ sectors

    theirs = MBAR(-samples.at(beta * training)[1].T, [len(pilot.scales) for pilot in pilots])
    signs, sizes = samples.at(mixture.grid)
    logs = -theirs.compute_perturbed_free_energies(-sizes.T, compute_uncertainty=False)["Delta_f"][
        0
    ]
    sign = theirs.compute_expectations(
        signs.T, u_kn=-sizes.T, state_dependent=True, compute_uncertainty=False
    )["mu"]
    distance = np.ptp(np.log(ours) - logs - np.log(sign))
    text = f"ln Z(μ) at {len(ours)} points, with signs down to {sign.min():.2f}"
    yield f"{text}, differs from pymbar's by {distance:.0e}", bool(distance < 1e-3)


def long_ring(seed: int, effort: float) -> Iterator[Check]:
    """N decorrelates in tens of sweeps here, so one in four is measured."""
    options = {"pooled": True, "dtau": 0.125, "trotterised": True, "chains": 4, "warmup": 256}
    options |= {"sweeps": round(1024 * effort), "measure_every": 4, "observe_every": 8}
    study = {
        "seed": seed,
        "model": {"lattice": "ring", "size": 64, "U": 8.0},
        "thermal": {"beta": 8.0, "mu": np.linspace(0, 4, 41)},
        "dqmc": options,
    }
    began = time.process_time()
    points = run_study(make_study(study), RING_FOLDER).run("dqmc").outcome.points
    minutes = (time.process_time() - began) / 60
    for p in points:
        text = f"density {p.density:.5f} ± {p.density_error:.5f}, sign {p.sign:.3f}"
        yield f"64-ring, μ = {p.mu:.1f}: {text} {p.reason}", p.resolved
    worst, resolved = max(p.density_error or 1 for p in points), sum(p.resolved for p in points)
    text = f"{resolved} of 41 resolved, the largest error {worst:.1e}, in {minutes:.1f} CPU-minutes"
    yield text, resolved == 41 and worst <= 2e-3 and minutes <= 30


def large_square(seed: int, effort: float) -> Iterator[Check]:
    """The references' errors of the density are turned into errors of μ by our compressibility."""
    path, began = data_folder("reference") / "square_density.toml", time.process_time()
    known = tomllib.loads(path.read_text(encoding="utf-8"))["point"]
    densities = [entry["density"][0] for entry in known]
    options = {"chains": 4, "warmup": 64, "sweeps": round(400 * effort), "observe_every": 16}
    reduced = pool(
        hubbard(square(8, 8), U=4), beta=4, density=densities, dtau=[0.2, 0.1], **options, seed=seed
    )
    for p, entry in zip(thermal(reduced, 4, density=densities), known, strict=True):
        error = entry["density"][1] / (p.compressibility or np.nan)
        text = f"μ = {p.mu:.4f} ± {p.mu_error:.4f}"
        text += f"; the large lattice has {entry['mu']:.4f} ± {error:.4f}"
        yield f"8×8, density {p.density}: {text} {p.reason}", p.resolved
    yield f"in {(time.process_time() - began) / 60:.1f} CPU-minutes", True


CASES = {"coverage": coverage, "mbar": mbar, "ring": long_ring, "square": large_square}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; all if none"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    arguments, failed = parser.parse_args(), False
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case is called {min(unknown)}: choose from {', '.join(CASES)}")
    for name in arguments.cases or CASES:
        for text, passed in CASES[name](arguments.seed, arguments.effort):
            print("ok  " if passed else "FAIL", text, flush=True)
            failed |= not passed
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
