"""`hessian`: the conditions of the first and second order, at an answer."""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.landscape import Landscape, in_case
from lotsweep.analysis.sensitivity.local import Baseline, read_baseline, require_free, solved
from lotsweep.errors import InputError
from lotsweep.graph import derivatives
from lotsweep.graph.expression import Expr, any_of, as_float, is_nan, literal, where
from lotsweep.graph.rewrite import substitute
from lotsweep.parse.keywords import BASE_KEYS, EDIT_KEYS, TABLE_KEYS, takes
from lotsweep.parse.recipes import solved_with
from lotsweep.scenarios.job import Job
from lotsweep.solvers.pieces import kinks, with_plain_comparisons

_STEP = 1e-7  # a limit binds if it is crossed when one decision moves by this share
_MEANINGS = {
    "value": "the decision at the answer",
    "gradient": "first derivative of the objective",
    "hessian": "second derivative of the objective",
    "minor": "determinant of the Hessian up to this decision",
    "is_definite": "whether the minors have the signs of a strict optimum",
    "binding": "the limits that the answer lies on",
}


@takes(*BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS)
def hessian(around: Baseline = None, **parameters: Any) -> xr.Dataset:
    """The objective's exact gradient, Hessian and leading minors at the answer, and what binds.

    Where nothing binds, a gradient of 0 and a definite Hessian prove a local optimum. Where
    something does, neither is needed. Integers stay at their best values.

    Parameters
    ----------
    around : DataFrame, path, Series or Dataset, optional
        A table, one item's row, or a slice of a result. Without it, the parameters give the
        scenarios.

    Returns
    -------
    xarray.Dataset
        `value`, `gradient` and `minor` along `decision`, and `hessian` along `other` too.
        `is_definite` says whether the minors are all positive, or for a profit alternate from a
        negative one. `binding` names the bounds, constraints and edges that the answer lies on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> found = ls.hessian(model="pentico-2009")
    >>> found.is_definite.item(), found.binding.item()
    (True, '')
    >>> ls.hessian(model="pentico-2009", beta=0.5).binding.item()
    'F <= 1'
    """
    scenarios = read_baseline(around, parameters)
    model, land = scenarios.model, Landscape(scenarios)
    require_free({*_MEANINGS, "decision", "other"}, scenarios)
    names = [n for n in land.nodes if model.decisions[n].kind == "real" and n not in model.fixed]
    if not names:
        raise InputError("Every decision is an integer or is given, so there is no Hessian.")
    nodes, solution = [land.nodes[name] for name in names], scenarios.solution
    answer = {land.nodes[name]: value for name, value in land.answer.items()}
    case = (
        land.best_case
        if model.has_policy or not model.cases
        else solution[model.answer("best_case")]
    )
    (case,) = substitute([as_float(case)], answer)

    slopes = [derivatives.gradient(each, nodes) for each in land.objectives]
    by_case = [[*own, *itertools.chain(*derivatives.hessian(own, nodes))] for own in slopes]
    numbers = substitute(
        [*nodes, *(in_case(case, [*each]) for each in zip(*by_case, strict=True))], answer
    )
    binds = _binding(land, case, answer)
    if model.has_policy:
        binds["the given policy"] = literal(True)
    elif model.has_limits:
        binds["order limits"] = any_of(solution[n] != land.answer[n] for n in model.own_decisions)
    roots = [*numbers, *(where(~is_nan(numbers[0]) & each, 1.0, 0.0) for each in binds.values())]
    found = scenarios.evaluate({str(at): root for at, root in enumerate(roots)}).values()
    table = np.stack([np.broadcast_to(each, scenarios.shape) for each in found], axis=-1) + 0.0

    count, dims = len(names), (*scenarios.dims, "decision")
    value, gradient, second, holds = np.split(table, [count, 2 * count, len(numbers)], axis=-1)
    second = second.reshape(*scenarios.shape, count, count)
    with np.errstate(all="ignore"):
        minors = np.stack([np.linalg.det(second[..., :n, :n]) for n in range(1, count + 1)], -1)
    signs = (-1 if model.maximizes else 1) ** np.arange(1, count + 1)
    labels = np.array(list(binds))
    words = [", ".join(labels[row > 0]) for row in holds.reshape(scenarios.points, len(binds))]
    result = solved(Job.read(scenarios, [model.answer()], "float64")).assign(
        value=(dims, value),
        gradient=(dims, gradient),
        hessian=((*dims, "other"), second),
        minor=(dims, minors),
        is_definite=(dims[:-1], (minors * signs > 0).all(axis=-1)),
        binding=(dims[:-1], np.array(words, object).reshape(scenarios.shape)),
    )
    result = result[[*_MEANINGS, "flags"]].assign_coords(decision=names, other=names)
    for name, meaning in _MEANINGS.items():
        result[name].attrs["long_name"] = meaning
    return result.assign_attrs(solved_with(scenarios))


def _binding(land: Landscape, case: Expr, answer: dict[Expr, Expr]) -> dict[str, Expr]:
    """For each limit, whether the answer lies on it."""
    model, nodes = land.model, list(answer)
    free = [node for name, node in land.nodes.items() if name not in model.fixed]
    moved = [
        answer | {node: answer[node] + sign * (_STEP * abs(answer[node]) + 1e-30)}
        for node, sign in itertools.product(free, (-1.0, 1.0))
    ]
    limits = {}
    for name, (low, high) in land.bounds.items():
        limits[f"{name} >= {model.decisions[name].low}"] = land.nodes[name] >= low
        limits[f"{name} <= {model.decisions[name].high}"] = land.nodes[name] <= high
    limits |= land.constraints(case)
    found = {
        name: any_of(~substitute([holds], at)[0] for at in moved) for name, holds in limits.items()
    }
    on_edge = literal(False)
    for number, roots in enumerate(zip(land.objectives, land.conditions, strict=True), 1):
        tests = list(map(as_float, kinks(with_plain_comparisons(roots, nodes), nodes)))
        usual = substitute(tests, answer)
        pairs = (pair for at in moved for pair in zip(substitute(tests, at), usual, strict=True))
        on_edge |= (case == float(number)) & any_of(a != b for a, b in pairs)
    return found | {"the edge of a case, a kink or a step": on_edge}
