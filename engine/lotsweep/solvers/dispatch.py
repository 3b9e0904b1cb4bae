"""Which solver takes a model."""

from collections.abc import Mapping
from dataclasses import replace

from lotsweep.graph.expression import Expr
from lotsweep.model.model import Model
from lotsweep.solvers.decisions import Options, decide
from lotsweep.solvers.general import General
from lotsweep.solvers.solution import Solution

# In order of preference, after any that the model brings. The last accepts every model.
SOLVERS: tuple[type[Solution], ...] = (General,)


def solve(model: Model, inputs: Mapping[str, Expr], options: Options) -> Solution:
    """Inputs that are decisions are settled first, and the rest is solved at their best values."""
    solvers: tuple[type[Solution], ...] = (*model.solvers, *SOLVERS)
    solver = next(each for each in solvers if each.accepts(model, inputs))
    if not model.decides_inputs:
        return solver(model, inputs, {})
    best_inputs, decided = decide(solver, model, inputs, options)
    if model.has_policy:  # the best policy makes decisions of its own
        best = solve(replace(model, fixed=()), inputs, options)
        own = solver(model, best_inputs, decided)[model.objective]
        for regret in (model.twin_name("regret"), "regret"):
            lost = best[regret.replace("regret", model.objective)] - own
            decided[regret] = lost if model.maximizes else -lost
    return solver(model, best_inputs, decided)
