"""A user's own model against its inputs: its names are spelt out and checked before any work."""

import graphlib
from collections.abc import Collection
from dataclasses import replace

from lotsweep.errors import InputError, unknown, warn
from lotsweep.graph.parsing import parse
from lotsweep.inventory.closed_form.problems import SearchedProblem
from lotsweep.inventory.outputs import RESERVED
from lotsweep.inventory.parameters import POLICY
from lotsweep.model.edits import Extensions
from lotsweep.parse.names import NameResolver
from lotsweep.parse.values import error_context, full_name
from lotsweep.scenarios.outputs import check_formula, line_names, own_outputs, spelt_out
from lotsweep.scenarios.scenarios import Scenarios


def spell_out_model(typed: Extensions, axes: Collection[str], names: NameResolver) -> Extensions:
    """The same model with a full name for each symbol."""
    own = own_outputs(typed, has_limits=True).keys() & {*typed.formulas}

    def over_outputs(text: str) -> str:
        return spelt_out(text, own, names.input_of)

    def axis(name: str) -> str:
        found = name if name in axes else full_name(name)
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


def check_model(scenarios: Scenarios) -> None:
    model = scenarios.extensions
    if taken := own_outputs(model, scenarios.has_limits).keys() & scenarios.input_names - RESERVED:
        raise InputError(f"{min(taken)} is both an input and an output. Rename one of them.")
    texts = model.formulas | ({"cap": model.cap[0]} if model.cap else {})
    for owner, text in texts.items():
        with error_context(owner):
            check_formula(scenarios, text)
            if both := {*parse(text).names} & RESERVED & scenarios.input_names - POLICY.keys():
                raise InputError(f"{min(both)} is both an input and an output. Rename the input.")
    needs = {name: parse(text).names for name, text in model.formulas.items()}
    lines = (name for name in line_names(scenarios) if name != "purchasing")
    needs.setdefault("inventory_cost", () if "inventory_cost" in scenarios else tuple(lines))
    needs |= {f"orderable_{name}": (name,) for name in needs if f"orderable_{name}" not in needs}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        circle = " needs ".join(cycle.args[1][::-1])
        raise InputError(f"Formulas go round in a circle: {circle}. Break the circle.") from None
    solution = scenarios.solution
    if isinstance(solution.problem, SearchedProblem) and solution.problem.has_steps:
        warn(
            "A cost with ceil or floor of the policy has many peaks, and the search may miss the "
            "best. To be exact, put the number of steps on an axis, and name that in choose."
        )
    for name in order:
        if name in model.formulas:
            with error_context(name):
                solution[name]  # builds its graph, which may refuse it
