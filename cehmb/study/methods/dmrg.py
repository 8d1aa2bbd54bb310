"""`[dmrg]`: Galerkin projection on the lowest matrix-product states of a few sectors."""

from typing import Annotated

from pydantic import Field

from cehmb.study.methods import Context, Cost, Method, Outcome, Problem
from cehmb.study.sections import Count, Number, Section, Whole
from hamiltonians.model import FermionModel


class Options(Section):
    chi: Annotated[Count, Field(ge=4, le=100_000)] = 400
    charges: Annotated[Whole, Field(le=1000)] = 2
    levels: Annotated[Count, Field(le=1000)] = 1
    filling: Number | None = None
    tolerance: Annotated[Number, Field(ge=1e-13, lt=1)] = 1e-3


def check(problem: Problem[FermionModel], options: Options) -> Cost:
    from cehmb.spectra.mps.reduced import dmrg_cost

    return Cost(*dmrg_cost(problem.model, **options.model_dump(exclude={"tolerance"})))


def run(problem: Problem[FermionModel], options: Options, context: Context) -> Outcome:
    from cehmb.spectra import dmrg

    settings = options.model_dump() | vars(context)
    return Outcome(dmrg(problem.model, **settings, seed=problem.seed))


METHOD = Method(Options, check, run)
