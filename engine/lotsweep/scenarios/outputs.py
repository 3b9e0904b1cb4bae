"""Reading the outputs that a user asks for, and checking formulas over them."""

import graphlib
import itertools
from collections.abc import Callable, Collection, Iterable

from lotsweep.errors import InputError, circle_error, error_context, listed, unknown
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse, renamed
from lotsweep.model.checks import check_call
from lotsweep.model.model import Model
from lotsweep.scenarios.scenarios import Scenarios


def read_outputs(scenarios: Scenarios, typed: object) -> tuple[Scenarios, tuple[str, ...]]:
    """The outputs that a user asks for. A formula among them becomes a derived output."""
    if typed is None:
        return scenarios, scenarios.model.defaults
    if isinstance(typed, str):
        typed = [typed]
    if not isinstance(typed, Iterable) or not (outputs := list(typed)):
        example = scenarios.model.objective
        raise InputError(f'outputs must be a list of names, such as ["{example}"], not {typed!r}.')
    status = scenarios.model.status_dtypes
    for name in outputs:
        possible = [*scenarios.model.outputs, *status]
        if isinstance(name, str) and name in possible:
            continue
        if isinstance(name, str) and name in scenarios.original.outputs:
            raise InputError(
                f"{name} is the name of one of your inputs or columns, so it cannot also be an "
                "output. Rename yours."
            )
        if not isinstance(name, str) or not scenarios.model.is_formula(name):
            raise unknown("output", name, possible)
        scenarios = _with_formula(scenarios, name)
    return scenarios, tuple(dict.fromkeys(name for name in outputs if name not in status))


def spelt_out(
    model: Model, text: str, own: Collection[str], input_of: Callable[[str], str | None]
) -> str:
    """A formula over outputs and inputs, with a full name for each symbol.

    `own` are the outputs that the user has defined. `input_of` gives an input's name, or None.
    """

    def full(typed: str) -> str:
        if typed not in own and model.dims_of(typed):
            raise needs_a_case(typed, model)
        if typed in own or (typed in model.reserved and typed != "case"):
            return typed
        return input_of(typed) or model.output_symbols.get(typed, typed)

    return renamed(text, full)


def check_edits(scenarios: Scenarios) -> None:
    model, edits = scenarios.model, scenarios.edits
    if taken := {*model.added} & scenarios.input_names - model.reserved:
        raise InputError(f"{min(taken)} is both an input and an output. Rename one of them.")
    clashes = model.reserved & scenarios.input_names - model.policy.keys()
    own = edits.formulas
    for owner, text in (*own.items(), *(("cap", cap.usage) for cap in edits.caps)):
        with error_context(owner):
            check_formula(scenarios, text)
            if both := clashes.intersection(parse(text).names):
                raise InputError(f"{min(both)} is both an input and an output. Rename the input.")
    for cap in edits.caps:
        with error_context("cap"):
            check_formula(scenarios, cap.limit)
    needs = model.needs
    needs = {model.twin_name(name): [name] for name in needs} | needs
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        raise circle_error(cycle.args[1][::-1]) from None
    solution = scenarios.solution
    for name in order:
        if name in own:
            with error_context(name):
                solution[name]  # builds its graph, which may refuse it


def check_formula(scenarios: Scenarios, text: str) -> None:
    """Refuse a formula, spelt out, that reads what these scenarios do not have."""
    model, formula = scenarios.model, parse(text)
    inputs = scenarios.input_names - model.categories.keys()
    readable = (model.variables, model.status_dtypes, model.bits, inputs)
    if absent := [n for n in formula.names if not any(n in names for names in readable)]:
        raise unknown("name", absent[0], itertools.chain(*readable))
    formula.require_functions(model.functions)
    for call in formula.calls:
        check_call(call, model.functions)
    if outputs := [name for name in formula.varied if name not in inputs or name in model.reserved]:
        raise not_an_input(outputs)
    refuse_derivative_of_advantage(scenarios, formula)


def refuse_derivative_of_advantage(scenarios: Scenarios, formula: Formula) -> None:
    """A derivative moves the winner's input alone, so it would miss the runner-up's part."""
    model = scenarios.model
    if formula.varied and model.chosen and "advantage" in model.names_behind([formula.text]):
        raise InputError("A formula takes no derivative of advantage. Use elasticities for that.")


def not_an_input(outputs: Iterable[str]) -> InputError:
    return InputError(
        f"A derivative is taken by an input, and {listed(outputs)} is not one. "
        "Write it as in derivative(OUTPUT, INPUT)."
    )


def needs_a_case(output: str, model: Model) -> InputError:
    return InputError(
        f"{output} has a value for each case. Choose one of {listed(model.variables_of([output]))}."
    )


def _with_formula(scenarios: Scenarios, typed: str) -> Scenarios:
    model = scenarios.model

    def input_of(name: str) -> str | None:
        return next((n for n in (name, model.symbols.get(name, name)) if n in scenarios), None)

    text = spelt_out(model, typed, (), input_of)
    check_formula(scenarios, text)
    return scenarios.edited(derived=(*scenarios.edits.derived, (typed, text)))
