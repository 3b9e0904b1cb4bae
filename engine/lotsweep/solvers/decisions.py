"""Inputs that are decisions: the best value in an interval, or the best of some options.

Each gives new inputs, in terms of the old ones. The model is then solved at those.
"""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from lotsweep.errors import InputError
from lotsweep.graph.expression import (
    Expr,
    as_int,
    at_least,
    floor,
    is_finite,
    literal,
    lookup,
    topological,
    variable,
    where,
)
from lotsweep.graph.loops import iterate
from lotsweep.graph.macros import expanded
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import substitute, variables
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM, NOT_CONVERGED
from lotsweep.solvers.answer import Answer
from lotsweep.solvers.problem import Unknown
from lotsweep.solvers.solution import Solution, flag

# `price[]` is the table of an input's options, and `price@` where a point's own options start.
TABLE, START = "[]", "@"
# Written out, options share what they have in common. Too many would take long to compile.
_MOST_WRITTEN_OUT = 3000


class Options(NamedTuple):
    """The lengths of the chosen axes, and the variables along them. Each variable is true if it
    also lies along other axes."""

    sizes: tuple[int, ...] = ()
    variables: tuple[tuple[str, bool], ...] = ()


def optimized(solution: Solution) -> tuple[dict[Expr, Expr], Expr]:
    """The best value for each variable, found jointly with the policy, and any flag of doubt."""
    model, unknowns = solution.model, []
    for name in model.optimized:
        ends = model.decisions[name].low, model.decisions[name].high
        low, high = (parse(text).expression(solution.inputs) for text in ends)
        if needed := set(model.optimized).intersection(variables([low, high])):
            raise InputError(
                f"The interval for {name} depends on {min(needed)}, which is being optimised. "
                "Give it numbers, or formulas of other inputs."
            )
        unknowns.append(Unknown(variable(name), low, high))
    answer = Answer.of([replace(p, unknowns=(*p.unknowns, *unknowns)) for p in solution.problems])
    # Where there is no best value, the flags at the lowest one say why.
    best = {u.node: where(answer.cost < math.inf, answer.policy[u.node], u.low) for u in unknowns}
    ordered = functools.reduce(operator.and_, (each.low <= each.high for each in unknowns))
    best = {node: where(ordered, value, math.nan) for node, value in best.items()}
    return best, flag(answer.is_in_doubt, NOT_CONVERGED.bit)


def chosen(
    worth: Expr, axes: Sequence[str], options: Options
) -> tuple[dict[Expr, Expr], dict[str, Expr]]:
    """The winner's value for each variable, and the outputs that tell of the choice."""

    def option(place: Expr) -> dict[Expr, Expr]:
        return {
            variable(name): lookup(name + TABLE, variable(name + START) + place if own else place)
            for name, own in options.variables
        }

    def step(place: Expr, winner: Expr, first: Expr, second: Expr) -> list[Expr]:
        (own,) = substitute([worth], option(place))
        wins = own > first
        runner_up = where(wins, first, at_least(own, second))
        return [place + 1, where(wins, place, winner), where(wins, own, first), runner_up]

    count = math.prod(options.sizes)
    state = [literal(each) for each in (0.0, float(NO_OPTIMUM), -math.inf, -math.inf)]
    nodes = topological(expanded([worth]))
    if count * len(nodes) <= _MOST_WRITTEN_OUT and all(each.kind != "loop" for each in nodes):
        for place in range(count):
            state = step(literal(float(place)), *state[1:])
    else:
        state = iterate(
            step, state, until=lambda place, *_: place >= count, at_most=count, usually=count
        )
    _, winner, first, second = state

    outputs = {"advantage": where(is_finite(second), first - second, math.nan)}
    rest = winner  # a flat index, unravelled from the last axis to the first
    for axis, size in reversed(list(zip(axes, options.sizes, strict=True))):
        quotient = floor(rest / size)
        outputs[f"best_{axis}"] = as_int(where(winner < 0, winner, rest - quotient * size))
        rest = quotient
    # Where no option has an answer, the first one says why.
    return option(at_least(winner, 0)), outputs


def decide(
    solver: type[Solution], model: Model, inputs: Mapping[str, Expr], options: Options
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The inputs at the best decisions, and the decisions as outputs."""
    optima: dict[str, Expr] = {}
    outputs: dict[str, Expr] = {}
    if model.optimized:
        best, optima["flags"] = optimized(solver(model, inputs, {}))
        inputs = _substitute_in(inputs, best)
        optima |= {f"best_{unknown.value}": value for unknown, value in best.items()}
    worth = solver(model, inputs, {}).worth
    if model.chosen:
        winner, outputs = chosen(worth, model.chosen, options)
        (worth,) = substitute([worth], winner)
        inputs, optima = _substitute_in(inputs, winner), _substitute_in(optima, winner)
    for name, value in optima.items():
        outputs[name] = value if name == "flags" else where(is_finite(worth), value, math.nan)
    return dict(inputs), outputs


def _substitute_in(named: Mapping[str, Expr], replacements: dict[Expr, Expr]) -> dict[str, Expr]:
    return dict(zip(named, substitute(list(named.values()), replacements), strict=True))
