"""Which solver takes a model."""

from collections.abc import Mapping

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr
from lotsweep.model.model import Model
from lotsweep.solvers.decisions import Options, decide
from lotsweep.solvers.enumeration import Enumeration
from lotsweep.solvers.solution import Solution

# In order of preference, after any that the model brings.
SOLVERS: tuple[type[Solution], ...] = (Enumeration,)


def solve(model: Model, inputs: Mapping[str, Expr], options: Options) -> Solution:
    """Inputs that are decisions are settled first, and the rest is solved at their best values."""
    solvers: tuple[type[Solution], ...] = (*model.solvers, *SOLVERS)
    solver = next((each for each in solvers if each.accepts(model, inputs)), None)
    if solver is None:
        raise InputError("No solver takes this model. Give it whole decisions, and no cap.")
    solution = solver(model, inputs, {})
    if not model.decides_inputs:
        return solution
    return solver(model, *decide(solution.worth, inputs, model, options))
