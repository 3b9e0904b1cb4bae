"""The report's live section: the model, solved in the page."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from markupsafe import Markup

from lotsweep.backends.javascript import to_javascript
from lotsweep.errors import listed
from lotsweep.graph.expression import Expr, variable, where
from lotsweep.graph.parsing import parse_condition
from lotsweep.inventory import flags
from lotsweep.inventory.notes import NOTES
from lotsweep.inventory.outputs import CASES, INCOME, names
from lotsweep.inventory.parameters import REWORK_RETURNS
from lotsweep.reports.markup import render, script_json, scripts
from lotsweep.reports.what_if_inputs import (
    in_words,
    menus_and_inputs,
    packed,
    spelt_in_words,
)
from lotsweep.scenarios.inputs import Rule, formula_of, solution_of
from lotsweep.scenarios.outputs import answer_name, line_names, possible_outputs
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.solvers.decisions import Options
from lotsweep.sources.source import Source
from lotsweep.views.counts import CASE_NAMES, NO_CREDIT
from lotsweep.views.formatting import COLOURS

_SCRIPTS = ("ticks.js", "what_if_model.js", "what_if_charts.js", "what_if.js")
_MOST_BYTES = 2_500_000
_ANSWER = ("order_quantity", "cycle_years", "stock_fraction", "profit", "best_case")
_REGIMES = ("as little stock as is allowed", "runs out in each cycle", "never runs out")


def what_if_section(source: Source, start: Mapping[str, int] | None = None) -> Markup:
    """The section "What if?", with its own style, data and script.

    Swept inputs begin at the positions in `start`, or else in the middle.
    """
    if not (reason := _why_not(source)):
        scenarios, notes = _with_options_open(source.scenarios)
        data, rules, cuts = menus_and_inputs(scenarios, start or {}, source.chosen)
        programs = {key: _program(roots) for key, roots in _graphs(scenarios, rules).items()}
        data |= _description(scenarios)
        data["programs"] = {key: layout for key, (_, layout) in programs.items()}
        functions = ",\n".join(f"{key}: {code}" for key, (code, _) in programs.items())
        script = f"const functions = {{{functions}}};\n{scripts(*_SCRIPTS)}"
        section = render("what_if.html", notes=notes + cuts, data=script_json(data), script=script)
        if len(section.encode()) <= _MOST_BYTES:
            return section
        reason = "its formulas would make the file too large"
    return render("what_if.html", reason=reason)


def _why_not(source: Source) -> str | None:
    if not source.has_inputs:
        return "these results have lost their inputs"
    scenarios = source.scenarios
    model = scenarios.extensions
    if not scenarios.points:
        return "there is no scenario to start from"
    if model.optimize:
        return f"the best {listed([in_words(name) for name in model.optimized])} takes a search"
    if model.cap:
        return "keeping within the cap takes a search"
    if scenarios.solution.is_searched:
        return "one of its own costs has no exact solution, and takes a search"
    return None


def _with_options_open(scenarios: Scenarios) -> tuple[Scenarios, list[str]]:
    """The scenarios with each chosen axis as one like any other, and what that leaves out."""
    model = scenarios.extensions
    if not model.choose:
        return scenarios, []
    decided = {"advantage", *(f"best_{axis}" for axis in model.choose)}
    lost = [name for name, text in model.derived if decided & {*model.names_behind([text])}]
    derived = tuple(each for each in model.derived if each[0] not in lost)
    axes = listed([in_words(axis) for axis in model.choose])
    notes = [f"This section does not choose the best {axes}: it solves the one that you set."]
    notes += [f"So it leaves out {listed([in_words(name) for name in lost])}."] if lost else []
    model, sizes = replace(model, choose=(), derived=derived), scenarios.options
    return replace(scenarios, sizes={**scenarios.sizes, **sizes}, extensions=model), notes


def _own_outputs(scenarios: Scenarios) -> list[str]:
    return [*(["regret"] if scenarios.has_policy else []), *dict(scenarios.extensions.derived)]


def _graphs(scenarios: Scenarios, rules: tuple[Rule, ...]) -> dict[str, dict[str, Expr]]:
    """The roots of each function of the page, by the keys under which its script reads them."""
    solution = solution_of(rules, scenarios.extensions, Options())
    inputs = solution.inputs

    def answer(name: str) -> Expr:
        return solution[answer_name(scenarios, name)]

    point = {name: answer(name) for name in (*_ANSWER, *line_names(scenarios))}
    point |= {name: answer(name) for name in _own_outputs(scenarios)}
    point |= {"flags": solution["flags"]}
    for case in CASES:
        for name in (f"case_profit_{case}", f"case_cycle_years_{case}"):
            point[name] = solution[name]
    for note in NOTES:
        holds = parse_condition(note.formula(str)).condition({**inputs, **point})
        point[f"note:{note.name}"] = holds
    for rule in rules:
        value = variable(rule.name)
        for choice, text in enumerate(rule.formulas):
            own = formula_of(text).expression(inputs)
            value = where(variable(rule.name + "?") == choice, own, value)
        # A control shows its input before any factor, and the model takes it after.
        point |= {f"set:{rule.name}": value, f"used:{rule.name}": inputs[rule.name]}
    profit = solution.problem.best_for_cycle(variable("<cycle>")).profit
    graphs = {
        "point": point,
        "curve": {"profit": where(solution.is_valid, profit, math.nan)},
        "cases": {"value": answer("best_case")},
    }
    # The user may have taken the name for something else.
    if (own_regime := possible_outputs(scenarios).get("stock_regime")) and own_regime.categories:
        graphs["regimes"] = {"value": answer("stock_regime")}
    return graphs


def _program(roots: dict[str, Expr]) -> tuple[str, dict[str, Any]]:
    script = to_javascript(list(roots.values()))
    return script.code, {
        "size": script.size,
        "variables": [[name, *place] for name, place in script.variables.items()],
        "numbers": list(zip(script.numbers, packed(script.numbers.values()), strict=True)),
        "roots": list(zip(roots, script.roots, strict=True)),
    }


def _description(scenarios: Scenarios) -> dict[str, Any]:
    """The words for what the page works out, and the parts of its command."""
    model, outputs = scenarios.extensions, possible_outputs(scenarios)
    options = ["--base", scenarios.base]
    for name, text in model.derived:
        options += ["--derive", f"{name}={text}"] if name.isidentifier() else [f"--outputs={text}"]
    for name, text in model.costs:
        options += ["--cost", f"{name}={text}"]
    return {
        "lines": [
            [name, outputs[name].meaning, 1 if name in names(INCOME) else -1]
            for name in line_names(scenarios)
        ],
        "own": [[name, outputs[name].meaning] for name in _own_outputs(scenarios)],
        "flags": [[flag.bit, spelt_in_words(flag.words)] for flag in flags.FLAGS],
        "badInput": flags.MISSING_INPUT | flags.OUT_OF_RANGE,
        "notes": [[f"note:{note.name}", note.words] for note in NOTES],
        "cases": [CASE_NAMES[case] for case in CASES],
        "regimes": _REGIMES,
        "colours": COLOURS[:3],
        "noCredit": NO_CREDIT,
        "hasCosts": bool(model.costs),
        "hasLimits": scenarios.has_limits,
        "hasPolicy": scenarios.has_policy,
        "options": options,
        "namesRead": model.names_behind(model.formulas.values()),
        "reworkReturns": REWORK_RETURNS,
    }
