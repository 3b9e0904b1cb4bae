"""A user's own model against its inputs: its names are spelt out and checked before any work."""

import graphlib
from collections.abc import Collection
from dataclasses import replace

from lotsweep.errors import InputError, circle_error, unknown
from lotsweep.graph.parsing import parse
from lotsweep.model.model import Edits
from lotsweep.parse.names import NameResolver
from lotsweep.parse.values import error_context
from lotsweep.scenarios.outputs import check_formula, spelt_out
from lotsweep.scenarios.scenarios import Scenarios


def spell_out_edits(typed: Edits, axes: Collection[str], names: NameResolver) -> Edits:
    """The same edits, with a full name for each symbol."""

    def over_outputs(text: str) -> str:
        return spelt_out(names.model, text, typed.formulas, names.input_of)

    def axis(name: str) -> str:
        found = name if name in axes else names.model.full_name(name)
        if found not in axes:
            with error_context("choose"):
                raise unknown("axis", name, axes)
        return found

    cap = typed.cap
    if cap:
        usage, sign, limit = cap
        cap = (over_outputs(usage), sign, names.spell_out("the cap's right side", limit))
    return replace(
        typed,
        derived=tuple((name, over_outputs(text)) for name, text in typed.derived),
        costs=tuple((name, over_outputs(text)) for name, text in typed.costs),
        cap=cap,
        optimize=tuple(
            (name, names.spell_out(name, low), names.spell_out(name, high))
            for name, low, high in typed.optimize
        ),
        choose=tuple(dict.fromkeys(map(axis, typed.choose))),
    )


def check_edits(scenarios: Scenarios) -> None:
    model, edits = scenarios.model, scenarios.edits
    if taken := {*model.added} & scenarios.input_names - model.reserved:
        raise InputError(f"{min(taken)} is both an input and an output. Rename one of them.")
    clashes = model.reserved & scenarios.input_names - model.policy.keys()
    for owner, text in (edits.formulas | ({"cap": edits.cap[0]} if edits.cap else {})).items():
        with error_context(owner):
            check_formula(scenarios, text)
            if both := clashes.intersection(parse(text).names):
                raise InputError(f"{min(both)} is both an input and an output. Rename the input.")
    needs = {name: parse(text).names for name, text in model.formulas.items()}
    needs = {model.twin_name(name): (name,) for name in needs} | needs
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        raise circle_error(cycle.args[1][::-1]) from None
    solution = scenarios.solution
    for name in order:
        if name in edits.formulas:
            with error_context(name):
                solution[name]  # builds its graph, which may refuse it
