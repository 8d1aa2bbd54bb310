"""`[projected]` for fermions: Galerkin projection on the adaptive space or one of the paper's."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cehmb.reduction.model import ReducedModel
from cehmb.study.methods import Context, Cost, Method, Outcome, Problem
from cehmb.study.sections import Count, KeyFault, Number, Numbers, Section
from hamiltonians.model import FermionModel

_SPACES = {
    "max_rank": ("adaptive",),
    "budget": ("lowest", "multi-mu"),
    "training_mu": ("multi-mu",),
}
"""The keys that only some spaces take."""


class Options(Section):
    space: Literal["adaptive", "lowest", "multi-mu"] = "adaptive"
    tolerance: Annotated[Number, Field(ge=1e-13, lt=1)] = 1e-6
    max_rank: Annotated[Count, Field(le=100_000)] = 256
    budget: Annotated[Count, Field(le=100_000)] = 64
    training_mu: Annotated[Numbers, Field(max_length=100)] = (0.0, 0.5, 1.0)

    @model_validator(mode="after")
    def _keys_fit_the_space(self) -> Self:
        for key, spaces in _SPACES.items():
            if key in self.model_fields_set and self.space not in spaces:
                choices = " or ".join(f'"{space}"' for space in spaces)
                raise KeyFault(
                    key,
                    f"is not used by the {self.space} space: remove it, or set space = {choices}",
                )
        return self


def check(problem: Problem[FermionModel], options: Options) -> Cost:
    from cehmb.spectra.cost import adaptive_cost, exact_cost

    if options.space != "adaptive":
        return Cost(*exact_cost(problem.model))
    problem.require_thermal()
    grid: dict[str, Any] = {"beta": problem.beta, "mu": problem.mu}
    return Cost(*adaptive_cost(problem.model, **grid, max_rank=options.max_rank))


def run(problem: Problem[FermionModel], options: Options, context: Context) -> Outcome:
    from cehmb.reduction.diagnostics import error_against_rank

    reduced = _project(problem, options, context)
    if not problem.beta:
        return Outcome(reduced)
    ranks = error_against_rank(reduced, problem.beta, problem.mu)
    return Outcome(reduced, tables={"rank": [vars(row) for row in ranks]})


def _project(problem: Problem[FermionModel], options: Options, context: Context) -> ReducedModel:
    from cehmb.spectra import adaptive, lowest, multi_mu

    shared: dict[str, Any] = {
        "tolerance": options.tolerance,
        "seed": problem.seed,
        "executor": context.executor,
        "progress": context.progress,
    }
    if options.space == "lowest":
        return lowest(problem.model, budget=options.budget, **shared)
    if options.space == "multi-mu":
        return multi_mu(
            problem.model, budget=options.budget, training_mu=options.training_mu, **shared
        )
    return adaptive(
        problem.model, beta=problem.beta, mu=problem.mu, max_rank=options.max_rank, **shared
    )


METHOD = Method(Options, check, run)
