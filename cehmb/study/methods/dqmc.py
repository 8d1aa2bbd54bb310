"""`[dqmc]`: sign-reweighted determinant sampling, one run for each β and μ."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from cehmb.study.methods import Context, Cost, Method, Outcome, Problem
from cehmb.study.results import Row
from cehmb.study.sections import Count, Positives, Section, Whole
from hamiltonians.model import FermionModel

if TYPE_CHECKING:
    from cehmb.dqmc import Sampled


class Options(Section):
    """The options of `cehmb.dqmc.sample`."""

    dtau: Positives = (0.1,)
    chains: Annotated[Count, Field(le=4096)] = 8
    warmup: Annotated[Whole, Field(le=10**8)] = 200
    sweeps: Annotated[Count, Field(le=10**9)] = 2000
    measure_every: Count = 1
    field: Literal["auto", "spin", "charge"] = "auto"
    global_moves: Annotated[Whole, Field(le=100)] = 1
    interval: Count | None = None


def check(problem: Problem[FermionModel], options: Options) -> Cost:
    from cehmb.dqmc.settings import Settings
    from hamiltonians.onsite import onsite_model

    problem.require_thermal()
    model, settings = onsite_model(problem.model), Settings(**dict(options))
    # The cost does not depend on μ, and a step that suits the two ends suits all between.
    ends = (min(problem.mu), max(problem.mu))
    actions = [a for beta in problem.beta for mu in ends for a in settings.actions(model, beta, mu)]
    settings.check_memory(max(actions, key=settings.chain_bytes), len(problem.mu))
    sweeps = options.chains * (options.warmup + options.sweeps) * len(problem.mu) / len(ends)
    seconds = sweeps * sum(map(settings.sweep_seconds, actions))
    return Cost(seconds, max(map(settings.chain_bytes, actions)))


def run(problem: Problem[FermionModel], options: Options, context: Context) -> Outcome:
    from cehmb.dqmc import sample

    results = sample(
        problem.model,
        beta=problem.beta,
        mu=problem.mu,
        seed=problem.seed,
        executor=context.executor,
        progress=context.progress,
        **dict(options),
    )
    structure = [
        {"beta": result.point.beta, "mu": result.point.mu, "pattern": name, **asdict(factors)}
        for result in results
        for name, factors in result.structure.items()
    ]
    return Outcome(
        points=[result.point for result in results],
        tables={"steps": list(_step_rows(results)), "structure": structure},
        warnings=list(dict.fromkeys(note for result in results for note in result.notes)),
    )


def _step_rows(results: Sequence["Sampled"]) -> Iterator[Row]:
    """The averages and diagnostics at each time step, before extrapolation."""
    for result in results:
        for step in result.steps:
            row = {"beta": result.point.beta, "mu": result.point.mu, "dtau": step.dtau}
            for name, estimate in step.estimates.items():
                if not name.endswith("_structure"):
                    row[name] = float(estimate.value)
                    row[f"{name}_error"] = float(estimate.error)
                    row[f"{name}_tau"] = float(estimate.tau)
            yield {
                **row,
                "pooled_sign": step.signs.pooled,
                "pooled_sign_error": step.signs.pooled_error,
                "mean_abs_sign": step.signs.modulus,
                "mean_abs_sign_error": step.signs.modulus_error,
                "q_sign": step.signs.q,
                "q_sign_error": step.signs.q_error,
                "drift": step.drift,
                "interval": step.interval,
                "acceptance": step.acceptance,
                "global_acceptance": step.global_acceptance,
            }


METHOD = Method(Options, check, run, extendable=("chains", "sweeps"), most_sites=2048)
