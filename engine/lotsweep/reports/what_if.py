"""The report's live section: the model solved in the page, and what a reader can pick and move."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.javascript import to_javascript
from lotsweep.errors import listed
from lotsweep.graph.expression import Expr, Op, topological, variable, where
from lotsweep.graph.parsing import parse, parse_condition
from lotsweep.model.edits import price_name
from lotsweep.model.model import FACTOR, Model
from lotsweep.model.parts import MISSING_INPUT, OUT_OF_RANGE
from lotsweep.reports.edition import Edition, Sections
from lotsweep.reports.markup import HERE, render, script_json, scripts
from lotsweep.scenarios.inputs import Rule, solve_graph, split_column
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.solvers.decisions import Options
from lotsweep.solvers.solution import Solution
from lotsweep.sources.source import Source
from lotsweep.sweep.to_file import model_toml
from lotsweep.tables.writers.formatting import label
from lotsweep.views.reasons import with_options_open
from lotsweep.views.words import COLOURS, case_names, meaning, unit_of

_SCRIPTS = ("ticks.js", "what_if_model.js", "what_if_charts.js", "what_if_edition.js")
MOST_INPUT_BYTES, _MOST_BYTES = 1_800_000, 2_500_000
_MOST_SEARCHES = 100  # for one scenario. Opening the page solves about 40 scenarios
_MOST_OPTIONS, _MOST_CELLS, _LONGEST_LABEL = 20_000, 300_000, 120


def what_if_section(source: Source, edition: Edition, sections: Sections) -> str:
    """The section "What if?", with its own style, data and script.

    Swept inputs begin at the positions in `sections.start`, or else in the middle.
    """
    if not (reason := _why_not(source)):
        scenarios, notes = _with_options_open(source.scenarios)
        data, rules, cuts = _menus_and_inputs(scenarios, sections.start, source.chosen, edition)
        data["offers"] = [*source.chosen, *sections.offers][:1]
        optimized = tuple(map(Rule, scenarios.model.optimized))
        solution = solve_graph(scenarios.model, rules + optimized, Options())
        live = edition.live(solution)
        data |= _description(scenarios) | dict(live.data)
        data["colourings"], maps = _colourings(solution, live.colourings)
        graphs = {"point": _point(solution, rules), "map": maps}
        graphs |= {key: graphs.get(key, {}) | own for key, own in live.graphs.items()}
        programs = {key: _program(roots) for key, roots in graphs.items()}
        data["programs"] = {key: layout for key, (_, layout) in programs.items()}
        functions = ",\n".join(f"{key}: {code}" for key, (code, _) in programs.items())
        parts = scripts(HERE, *_SCRIPTS), live.script, scripts(HERE, "what_if.js")
        script = "\n".join([f"const functions = {{{functions}}};", *parts])
        text = {"notes": notes + cuts, "objective": data["objective"]["words"]}
        text["model_file"] = model_toml(own) if (own := scenarios.model.definition) else ""
        section = render(live.template, **text, data=script_json(data), script=script)
        if len(section.encode()) <= _MOST_BYTES:
            return section
        reason = "its formulas would make the file too large"
    return render(HERE / "what_if.html", reason=reason)


def _why_not(source: Source) -> str | None:
    if not source.has_inputs:
        return "these results have lost their inputs"
    if not source.scenarios.points:
        return "there is no scenario to start from"
    if source.model.edits.shared:
        return "its rows share a cap, so none can be solved alone"
    count = _integer_policies(source.scenarios)
    if count > _MOST_SEARCHES and source.scenarios.solution.is_searched:
        return f"a search at each of {count:,.0f} values of its integers is too slow for a browser"
    return None


def _integer_policies(scenarios: Scenarios) -> float:
    """At most how many combinations the integers have."""
    model, inputs = scenarios.model, scenarios.inputs
    integers = [each for each in model.decisions.values() if each.kind == "integer"]
    sizes = {n.name: parse(f"({n.high}) - ({n.low}) + 1").expression(inputs) for n in integers}
    found = scenarios.evaluate(sizes).values()
    return math.prod(np.max(size, initial=1, where=np.isfinite(size)) for size in found)


def _with_options_open(scenarios: Scenarios) -> tuple[Scenarios, list[str]]:
    """The scenarios with each chosen axis as one like any other, and what that leaves out."""
    model = scenarios.model
    if not model.chosen:
        return scenarios, []
    opened = with_options_open(scenarios)
    lost = [name for name, _ in model.edits.derived if name not in opened.edits.formulas]
    axes, outputs = ([meaning(model, name) for name in own] for own in (model.chosen, lost))
    notes = [
        f"This section opens on the best {listed(axes)}, and then solves the one that you set."
    ]
    notes += [f"So it leaves out {listed(outputs)}."] if lost else []
    return opened, notes


def _decided(model: Model) -> list[str]:
    return [*model.own_decisions, *(f"best_{name}" for name in model.optimized)]


def _own_outputs(model: Model) -> list[str]:
    """Those that follow the decisions, the objective and its lines."""
    in_cases = {name for case in model.cases for name in case.formulas} - {*model.lines}
    derived = (name for name, own in model.outputs.items() if own.formula or name in in_cases)
    return [
        *(["regret"] if model.has_policy else []),
        *derived,
        *map(price_name, model.constraints),
    ]


def _point(solution: Solution, rules: tuple[Rule, ...]) -> dict[str, Expr]:
    """All that the page tells of one scenario, by the keys under which its script reads them."""
    model, inputs = solution.model, solution.inputs
    names = (model.objective, *_decided(model), *model.status_dtypes, *model.lines)
    point = {name: solution[model.answer(name)] for name in (*names, *_own_outputs(model))}
    point |= {f"used:{name}": value for name, value in inputs.items()}
    for note in model.notes:
        formula = parse_condition(model.at_answer(note.condition))
        values = {n: solution[n] if n in model.variables else inputs[n] for n in formula.names}
        point[f"note:{note.name}"] = formula.condition(values)
    for rule in rules:
        value = variable(rule.name)
        for choice, text in enumerate(rule.formulas):
            own = model.formula(text).expression(inputs)
            value = where(variable(rule.name + "?") == choice, own, value)
        # A control shows its input before any factor, and the model takes it after.
        point[f"set:{rule.name}"] = value
    return point


def _colourings(
    solution: Solution, own: list[dict[str, Any]] | None
) -> tuple[list[dict[str, Any]], dict[str, Expr]]:
    """What the map can show, and the graph of each that is not an edition's `own`."""
    model, found = solution.model, list[dict[str, Any]]()
    outputs = {"cases": "best_case"} if model.cases else {}
    if model.cases:
        names = [case_names(model)[case] for case in model.case_numbers]
        found += [{"key": "cases", "words": model.case_noun, "names": names, "first": 1}]
    for place, name in enumerate((*_decided(model), model.objective) if own is None else ()):
        outputs[f"output{place}"] = name
        found += [{"key": f"output{place}", "words": meaning(model, name)}]
    return found + (own or []), {key: solution[model.answer(n)] for key, n in outputs.items()}


def _program(roots: dict[str, Expr]) -> tuple[str, dict[str, Any]]:
    script = to_javascript(list(roots.values()))
    return script.code, {
        "size": script.size,
        "hasLoop": any(each.op == Op.LOOP for each in topological(roots.values())),
        "variables": [[name, *place] for name, place in script.variables.items()],
        "numbers": list(zip(script.numbers, _packed(script.numbers.values()), strict=True)),
        "roots": list(zip(roots, script.roots, strict=True)),
    }


def _description(scenarios: Scenarios) -> dict[str, Any]:
    """The words for what the page works out, and the parts of its command."""
    model = scenarios.model
    options = ["--model", "model.toml"] if model.definition else ["--base", scenarios.base]
    for name, text in model.edits.derived:
        options += ["--derive", f"{name}={text}"] if name.isidentifier() else [f"--outputs={text}"]
    for name, text in model.edits.costs:
        options += ["--cost", f"{name}={text}"]
    options += [f"--optimize={name}={low}:{high}" for name, low, high in model.edits.optimize]
    options += [f"--cap={cap}" for cap in model.edits.caps]
    sides = [side for cap in model.edits.caps for side in (cap.usage, cap.limit)]
    ends = [end for _, *own in model.edits.optimize for end in own]

    def told(name: str) -> dict[str, str]:
        return {"name": name, "words": meaning(model, name), "unit": unit_of(model, name)}

    return {
        "objective": told(model.objective) | {"sign": 1 if model.maximizes else -1},
        "decisions": list(map(told, _decided(model))),
        "lines": [
            [name, meaning(model, name), 1 if line.is_income == model.maximizes else -1]
            for name, line in model.lines.items()
        ],
        "own": [[name, meaning(model, name)] for name in _own_outputs(model)],
        # A short word, such as "a", is not the input of that name.
        "flags": [[flag.bit, _spelt(model, flag.words, r"\w{3,}")] for flag in model.flags],
        "badInput": MISSING_INPUT.bit | OUT_OF_RANGE.bit,
        "notes": [[f"note:{note.name}", note.words] for note in model.notes],
        "colours": COLOURS,
        "options": options,
        "namesRead": model.names_behind([*model.formulas.values(), *sides, *ends]),
    }


def _spelt(model: Model, text: str, name: str) -> str:
    """A formula or a sentence, with words for each `name` in it."""
    return re.sub(name, lambda found: meaning(model, found[0]), text)


def _packed(values: Iterable[float]) -> list[float | str]:
    """Numbers for JSON. Those that it lacks become text that JavaScript's `Number` reads."""
    return [float(v) if math.isfinite(v) else json.dumps(float(v)) for v in values]


def _menus_and_inputs(
    scenarios: Scenarios, start: Mapping[str, int], chosen: Collection[str], edition: Edition
) -> tuple[dict[str, Any], tuple[Rule, ...], list[str]]:
    """The page's data, the rules of its inputs, and a sentence for each menu that was cut."""
    menus = [dim for dim in scenarios.sizes if dim in chosen or _is_menu(scenarios, dim)]
    sizes = {dim: scenarios.sizes[dim] for dim in menus}
    kept = {dim: min(size, _MOST_OPTIONS) for dim, size in sizes.items()}
    columns = [scenarios.coords[column].dims for column in scenarios.varying.values()]
    known = [*scenarios.model.policy, *scenarios.model.numbers]
    places = {name + end: place for place, name in enumerate(known) for end in ("", FACTOR)}
    names = sorted(
        {*scenarios.fixed, *scenarios.varying},
        key=lambda name: (places.get(name, len(known)), name),
    )
    while True:
        is_least = max(kept.values(), default=1) == 1
        cells = sum(math.prod(kept.get(dim, 1) for dim in dims) for dims in columns)
        if is_least or cells <= _MOST_CELLS:
            part = scenarios.take([slice(kept.get(dim)) for dim in scenarios.sizes])
            inputs = dict(_input(part, name, kept, start, edition) for name in names)
            data = {"menus": [_menu(part, dim) for dim in kept], "inputs": [*inputs.values()]}
            if is_least or len(script_json(data).encode()) <= MOST_INPUT_BYTES:
                break
        longest = max(kept, key=kept.__getitem__)
        kept[longest] = kept[longest] * 2 // 3
    cuts = [
        f"To keep the file small, the menu for {meaning(scenarios.model, dim)} has only the "
        f"first {kept[dim]:,} of {size:,}."
        for dim, size in sizes.items()
        if kept[dim] < size
    ]
    return data, tuple(inputs), cuts


def _is_menu(scenarios: Scenarios, dim: str) -> bool:
    """Whether an axis lists things, and not amounts."""
    return any(
        c.is_text or c.attrs.get("kind") == "table"
        for c in scenarios.coords.values()
        if dim in c.dims
    )


def _menu(scenarios: Scenarios, dim: str) -> dict[str, Any]:
    own, inputs = scenarios.coords.get(dim), scenarios.varying.values()
    parts = [own.values.tolist() if own else range(1, scenarios.sizes[dim] + 1)]
    parts += [
        c.values.tolist()
        for name, c in scenarios.coords.items()
        if c.dims == (dim,) and c.is_text and name != dim and name not in inputs
    ][:1]
    texts = [" · ".join(filter(None, map(label, row))) for row in zip(*parts, strict=True)]
    texts = [t if len(t) <= _LONGEST_LABEL else f"{t[:80]}…{t[-39:]}" for t in texts]
    counts = Counter(texts)
    options = [t if counts[t] == 1 else f"{t} (row {n})" for n, t in enumerate(texts, start=1)]
    return {"name": dim, "words": meaning(scenarios.model, dim), "options": options}


def _input(
    scenarios: Scenarios,
    name: str,
    menus: Collection[str],
    start: Mapping[str, int],
    edition: Edition,
) -> tuple[Rule, dict[str, Any]]:
    """Each formula is a choice in the graph, so that a typed number can take its place."""
    model, parameter = scenarios.model, scenarios.model.parameter(name)
    if name in scenarios.varying:
        column = scenarios.coords[scenarios.varying[name]]
        rule, arrays = split_column(parameter, column.values)
        dims, formulas = column.dims, rule.formulas
        values, choices = arrays[name], arrays.get(name + "?", np.array(-1.0))
    else:
        given = scenarios.fixed[name]
        given = parameter.categories.index(str(given)) if parameter.categories else given
        dims, formulas = (), (given,) if isinstance(given, str) else ()
        values = np.array(math.nan if formulas else given, float)
        choices = np.array(0.0 if formulas else -1.0)
    along = [dim for dim in dims if dim in menus]
    others = [dim for dim in dims if dim not in menus]
    rows = Coordinate(dims, values).aligned([*along, *others])
    for place, dim in enumerate(others, start=len(along)):
        if dim in start:
            rows = rows.take([start[dim]], place)
    rows = rows.reshape(math.prod(rows.shape[: len(along)]), -1)
    swept = values[np.isfinite(values)] if others else np.empty(0)
    usual = parameter.default(scenarios.base) if name in model.numbers else None
    main = edition.main_inputs
    return Rule(name, formulas, is_column=bool(formulas)), {
        "name": name,
        "words": parameter.meaning if name in model.policy else meaning(model, name),
        "unit": "" if parameter.unit == "1" else parameter.unit,
        "range": _packed([parameter.range.low, parameter.range.high]),
        "rangeWords": parameter.range.words,
        "takesPercent": parameter.range.takes_percent,
        "along": along,
        "values": _packed(_middle(rows)),
        "choices": choices.ravel().astype(int).tolist() if formulas else None,
        "formulas": [
            {
                "text": text,
                "words": _spelt(model, text, r"\w+").replace(" * ", " × "),
                "names": model.formula(text).names,
                "isUsual": text == usual or text in model.phrases,
            }
            for text in formulas
        ],
        "swept": _packed([swept.min(), swept.max()]) if swept.size else None,
        "usual": _packed([usual])[0] if isinstance(usual, int | float) else None,
        "categories": parameter.categories,
        "options": [edition.choices.get(each, each) for each in parameter.categories] or None,
        "isOwn": name not in (*model.numbers, *model.policy, *model.optional)
        and not model.is_factor(name),
        "isPolicy": name in model.policy,
        "isMain": bool(dims) or main is None or name in (*main, *model.policy),
    }


def _middle(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """The middle one of the numbers in each row, or NaN if it has none."""
    places = (np.count_nonzero(~np.isnan(rows), axis=1) - 1).clip(0) // 2
    middle: NDArray[np.float64] = np.sort(rows, axis=1)[np.arange(len(rows)), places]
    if len(rows) == 1 and rows.size > 1 and middle[0] != float(f"{middle[0]:.10g}"):
        return np.array([float(f"{middle[0]:.4g}")])  # the last digits of a draw mean nothing
    return middle
