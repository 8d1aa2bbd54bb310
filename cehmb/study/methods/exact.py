"""`[exact]` for fermions: the whole spectrum, by symmetry blocks."""

from cehmb.study.methods import Context, Cost, Method, Outcome, Problem
from cehmb.study.sections import Section
from hamiltonians.model import FermionModel


class Options(Section):
    """There is nothing to choose."""


def check(problem: Problem[FermionModel], options: Options) -> Cost:
    from cehmb.spectra.cost import exact_cost

    return Cost(*exact_cost(problem.model))


def run(problem: Problem[FermionModel], options: Options, context: Context) -> Outcome:
    from cehmb.spectra import exact

    return Outcome(exact(problem.model, executor=context.executor, progress=context.progress))


METHOD = Method(Options, check, run)
