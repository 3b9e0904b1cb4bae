"""All that is told of one scenario, whichever the model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from lotsweep.graph.parsing import parse
from lotsweep.model.edits import price_name
from lotsweep.model.model import Model
from lotsweep.model.parts import Flag, Note
from lotsweep.parse.values import out_of_range
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import read_outputs
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import solve_variables
from lotsweep.tables.writers.formatting import number
from lotsweep.views.remarks import find_notes, show_cap
from lotsweep.views.terminal import Screen
from lotsweep.views.words import case_names, flag_names, meaning, per_period


@dataclass(frozen=True)
class Solved:
    """One scenario with its answer."""

    scenarios: Scenarios
    outputs: dict[str, Any]
    inputs: dict[str, float]
    asked: tuple[str, ...]  # the variables that the user named

    @classmethod
    def of(cls, scenarios: Scenarios, asked: Sequence[str] = ()) -> "Solved":
        """The default outputs, the lines of the optimum and of the answer, and any `asked` for."""
        model = scenarios.model
        names = [*model.defaults, *model.lines, *map(model.answer, model.lines)]
        names += [name for name in map(price_name, model.constraints) if name in model.outputs]
        names += [model.answer("best_case")] if model.cases and model.has_limits else []
        scenarios, more = read_outputs(scenarios, asked) if asked else (scenarios, ())
        model = scenarios.model
        job = Job(scenarios, tuple(dict.fromkeys([*names, *map(model.answer, more), *more])))
        arrays = solve_variables(scenarios, model.variables_of(job.outputs))
        outputs = {name: array.item() for name, array in arrays.items()}
        for name in job.outputs:
            if labels := model.outputs[name].categories:
                outputs[name] = labels[int(outputs[name])] if outputs[name] >= 0 else None
        return cls(scenarios, outputs, scenarios.values(), model.variables_of(more))

    @property
    def model(self) -> Model:
        return self.scenarios.model

    def __getitem__(self, name: str) -> Any:
        """An output as the answer has it."""
        answer = self.model.answer(name)
        return self.outputs[answer if answer in self.outputs else name]

    @property
    def notes(self) -> list[Note]:
        found = find_notes(self.model, self.inputs | self.outputs)
        return [note for note, holds in found.items() if holds]

    @property
    def record(self) -> dict[str, Any]:
        """Everything, by name."""
        record = self.outputs | {"flags": flag_names(self.model, self.outputs["flags"])}
        record.setdefault("notes", ", ".join(note.name for note in self.notes))
        return record

    @property
    def row(self) -> dict[str, Any]:
        """Only the usual columns and those asked for, since programs read them by position."""
        model, record = self.model, self.record
        usual = model.variables_of([*model.defaults, *model.lines])
        return {name: record[name] for name in (*usual, *model.status_dtypes, *self.asked)}


def show_scenario(screen: Screen, found: Solved) -> None:
    model = found.model
    objective, value = meaning(model, model.objective), found[model.objective]
    if math.isnan(value):
        screen.say(f"These inputs give no {objective}.", "bold")
        show_bad_inputs(screen, found)
    else:
        policy = "This policy" if model.has_policy else "The best policy"
        screen.say(f"{policy} has a {objective} of {number(value)}{per_period(model)}.", "bold")
        if model.cases and not model.has_policy:
            screen.say(f"It is in {case_names(model)[found['best_case']]}.")
        show_decisions(screen, found)
        others = (n for n in model.defaults if n != model.objective and n not in model.lines)
        show_outputs(screen, found, [*(n for n in others if not model.dims_of(n)), *found.asked])
        show_cases(screen, found)
        show_lines(screen, found)
    show_notes(screen, found)


def show_bad_inputs(screen: Screen, found: Solved) -> None:
    for name, value in found.inputs.items():
        if name in found.model.optimized:
            continue
        parameter = found.model.parameter(name)
        if math.isnan(value):
            screen.say(f"{name} does not work out as a number.")
        elif not parameter.range.low <= value <= parameter.range.high:
            screen.say(out_of_range(parameter, value))


def show_decisions(screen: Screen, found: Solved) -> None:
    """What became of `optimize` and of the constraints."""
    model, scenarios = found.model, found.scenarios
    for name, *texts in model.edits.optimize:
        best = found.outputs[f"best_{name}"]
        screen.say(f"The best {name} is {number(best)}.", "bold")
        ends = {text: parse(text).expression(scenarios.inputs) for text in texts}
        if best in scenarios.evaluate(ends).values():
            screen.say("That is an end of its interval, so a wider one may hold a better.")
    gap = found.outputs.get("cap_gap", 0.0)
    for name in model.constraints:
        if math.isfinite(price := found.outputs.get(price_name(name), math.nan)):
            show_cap(screen, model, price, gap, name)


def show_outputs(screen: Screen, found: Solved, names: Iterable[str]) -> None:
    model, values = found.model, {}
    for name in names:
        is_free = model.has_limits and not model.has_policy and model.is_formula(name)
        values[f"{name}, with no limits" if is_free else name] = found[name]
    rows = [(n, v if isinstance(v, str) else number(v)) for n, v in values.items()]
    screen.section(("output", "value"), rows, "lr")


def show_cases(screen: Screen, found: Solved) -> None:
    """The best policy within each case."""
    model = found.model
    if names := [name for name in model.defaults if model.dims_of(name)]:
        rows = [
            (words, *(number(found[f"{name}_{case}"]) for name in names))
            for case, words in case_names(model).items()
        ]
        headings = (model.case_noun, *(name.removeprefix("case_") for name in names))
        screen.section(headings, rows, "l" + "r" * len(names))


def show_lines(screen: Screen, found: Solved, total: str = "") -> None:
    """The lines that are not 0, signed so that they add up to the objective."""
    model = found.model
    amounts = [
        (meaning(model, name), found[name] if line.is_income == model.maximizes else -found[name])
        for name, line in model.lines.items()
        if found[name]
    ]
    amounts.append((total or meaning(model, model.objective), found[model.objective]))
    largest = max((abs(amount) for _, amount in amounts if math.isfinite(amount)), default=0) or 1
    places = 0 if largest >= 1e5 else max(2, 3 - math.floor(math.log10(largest)))
    rows = [(name, f"{amount:,.{places}f}") for name, amount in amounts]
    screen.section(("Where the money goes", per_period(model).strip() or "amount"), rows, "lr")


def show_notes(screen: Screen, found: Solved) -> None:
    remarks: list[Flag | Note] = [*found.model.raised(found["flags"]), *found.notes]
    if remarks:
        screen.say()
    for remark in remarks:
        screen.say(f"Note: {remark.words} ({remark.name}).", "yellow")
