"""Inputs that are decisions: the best value in an interval, or the best of some options.

Each gives new inputs, in terms of the old ones. The model is then solved at those.
"""

import math
from collections.abc import Mapping, Sequence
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
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import substitute, variables
from lotsweep.graph.search import maximize
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM, Decision

# `price[]` is the table of an input's options, and `price@` where a point's own options start.
TABLE, START = "[]", "@"
_INTERVALS = {1: 64, 2: 24}  # that a search scans, by the number of inputs to optimise
_TOLERANCE = 1e-7
# Written out, options share what they have in common. Too many would take long to compile.
_MOST_WRITTEN_OUT = 3000


class Options(NamedTuple):
    """The lengths of the chosen axes, and the variables along them. Each variable is true if it
    also lies along other axes."""

    sizes: tuple[int, ...] = ()
    variables: tuple[tuple[str, bool], ...] = ()


def optimized(
    worth: Expr, inputs: Mapping[str, Expr], decisions: Sequence[Decision]
) -> dict[Expr, Expr]:
    """The best value for each variable. A second one is searched at each value of the first."""
    unknowns = [variable(each.name) for each in decisions]
    ends = [[parse(text).expression(inputs) for text in (d.low, d.high)] for d in decisions]
    for decision, own in zip(decisions, ends, strict=True):
        if needed := {each.value for each in unknowns}.intersection(variables(own)):
            raise InputError(
                f"The interval for {decision.name} depends on {min(needed)}, which is being "
                "optimised. Give it numbers, or formulas of other inputs."
            )

    def search(values: list[Expr]) -> list[Expr]:
        """The best worth given the first values, and the others that give it."""
        if len(values) == len(unknowns):
            return substitute([worth], dict(zip(unknowns, values, strict=True)))
        low, high = ends[len(values)]
        best, height, *rest = maximize(
            lambda value: search([*values, value]),
            low,
            high,
            intervals=where(low <= high, float(_INTERVALS[len(unknowns)]), -1.0),
            tolerance=(high - low) * _TOLERANCE,
            extras=len(unknowns) - len(values) - 1,
        )
        return [height, where(low <= high, best, math.nan), *rest]

    return dict(zip(unknowns, search([])[1:], strict=True))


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
    if count * len(topological([worth])) <= _MOST_WRITTEN_OUT:
        for place in range(count):
            state = step(literal(float(place)), *state[1:])
    else:
        state = iterate(step, state, until=lambda place, *_: place >= count, at_most=count)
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
    worth: Expr, inputs: Mapping[str, Expr], model: Model, options: Options
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The inputs at the best decisions, and the decisions as outputs."""
    optima: dict[str, Expr] = {}
    outputs: dict[str, Expr] = {}
    if model.optimized:
        best = optimized(worth, inputs, [model.decisions[name] for name in model.optimized])
        (worth,) = substitute([worth], best)
        inputs = _substitute_in(inputs, best)
        optima = {unknown.value: value for unknown, value in best.items()}
    if model.chosen:
        winner, outputs = chosen(worth, model.chosen, options)
        (worth,) = substitute([worth], winner)
        inputs, optima = _substitute_in(inputs, winner), _substitute_in(optima, winner)
    for name, value in optima.items():
        outputs[f"best_{name}"] = where(is_finite(worth), value, math.nan)
    return dict(inputs), outputs


def _substitute_in(named: Mapping[str, Expr], replacements: dict[Expr, Expr]) -> dict[str, Expr]:
    return dict(zip(named, substitute(list(named.values()), replacements), strict=True))
