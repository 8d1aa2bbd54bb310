"""`[harvest]` for Hubbard models: a reduced model from the half-filled, sign-free ensemble."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cehmb.study.methods import Context, Cost, Method, Outcome, Problem
from cehmb.study.sections import Count, Number, Positive, Positives, Section, Whole, one_or_list
from hamiltonians.errors import InputError
from hamiltonians.model import FermionModel


class Options(Section):
    """The options of `cehmb.harvest.hubbard.harvest`, with the operators as text."""

    dtau: Positives | None = None
    charges: Count | None = None
    dictionary: Count = 2
    operators: Annotated[tuple[str, ...], BeforeValidator(one_or_list)] = ()
    projection: Positive | None = None
    chains: Annotated[Count, Field(le=4096)] = 8
    warmup: Annotated[Whole, Field(le=10**6)] = 20
    sweeps: Annotated[Count, Field(le=10**7)] = 500
    window: tuple[Number, Number] | None = None
    cut: Positive = 2.2
    tolerance: Positive = 0.01
    level_tolerance: Positive | None = None


def _keywords(options: Options) -> dict[str, Any]:
    from hamiltonians.text import parse_operator

    operators = []
    for place, text in enumerate(options.operators, 1):
        try:
            operators.append(parse_operator(text))
        except InputError as error:
            raise InputError(f"entry {place} of `operators`: {error}") from error
    return dict(options) | {"operators": operators}


def check(problem: Problem[FermionModel], options: Options) -> Cost:
    from cehmb.harvest.hubbard.request import sampling_cost
    from cehmb.harvest.hubbard.settings import split_options

    return Cost(*sampling_cost(problem.model, split_options(_keywords(options))[0]))


def run(problem: Problem[FermionModel], options: Options, context: Context) -> Outcome:
    from cehmb.harvest.hubbard import harvest

    result = harvest(
        problem.model,
        seed=problem.seed,
        executor=context.executor,
        progress=context.progress,
        **_keywords(options),
    )
    tables = ("sectors", "decays", "metric")
    return Outcome(
        reduced=result.reduced,
        tables={name: [vars(row) for row in getattr(result, name)] for name in tables},
        extras={"correlations": result.correlations},
    )


METHOD = Method(Options, check, run, extendable=("chains", "sweeps"), most_sites=400)
