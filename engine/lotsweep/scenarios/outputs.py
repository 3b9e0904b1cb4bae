"""Which outputs some scenarios have, which of them are the default, and which is the answer."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from lotsweep.errors import InputError, listed, unknown
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse, renamed
from lotsweep.inventory import outputs as known
from lotsweep.inventory.flags import BITS
from lotsweep.inventory.outputs import (
    PLANES,
    POLICY_SYMBOLS,
    RESERVED,
    STATUS,
    Output,
    at_orderable,
    names,
    orderable_name,
    planes,
)
from lotsweep.inventory.parameters import SYMBOLS, parameter_of
from lotsweep.model.edits import Extensions
from lotsweep.scenarios.scenarios import Scenarios


def own_outputs(extensions: Extensions, has_limits: bool) -> dict[str, Output]:
    """The outputs that a user's model adds to the default ones."""
    found = [Output(name, "1", name.replace("_", " ")) for name, _ in extensions.derived]
    for name, _ in extensions.costs:
        if name in RESERVED:
            found.append(known.OUTPUTS[name])
        else:
            found.append(Output(name, "money/year", name.replace("_", " ")))
    if has_limits:
        found += [at_orderable(output) for output in found if output.name.isidentifier()]
    for name in extensions.optimized:
        own = parameter_of(name)
        found.append(Output(f"best_{name}", own.stored_unit, f"best {own.meaning}"))
    for axis in extensions.choose:
        found.append(Output(f"best_{axis}", "1", f"position of the best {axis}", dtype="int32"))
    found += [known.ADVANTAGE] if extensions.choose else []
    found += [known.SHADOW_PRICE] if extensions.cap else []
    found += [known.CAP_GAP] if extensions.cap and has_limits else []
    return {output.name: output for output in found}


def possible_outputs(scenarios: Scenarios) -> dict[str, Output]:
    """All that can be asked for. A name that the user has taken is not among them."""
    built_in = known.OF_THE_OPTIMUM + (known.OF_A_POLICY if scenarios.has_policy else ())
    taken = {*scenarios.fixed, *scenarios.varying, *scenarios.coords, *scenarios.sizes} - RESERVED
    found = {output.name: output for output in built_in if output.name not in taken}
    return found | own_outputs(scenarios.extensions, has_limits=True)


def default_outputs(scenarios: Scenarios) -> tuple[str, ...]:
    orderable: tuple[Output, ...] = known.ORDERABLE if scenarios.has_limits else ()
    usual = known.BEST + known.PER_CASE + orderable
    if scenarios.has_policy:
        orderable += (known.ORDERABLE_REGRET,) if orderable else ()
        usual = (known.BEST[0], known.REGRET, *known.BEST[1:], *orderable, *known.LINES)
    own = own_outputs(scenarios.extensions, scenarios.has_limits)
    return tuple(dict.fromkeys([*names(usual), *own]))


def answer_name(scenarios: Scenarios, name: str = "profit") -> str:
    """The name under which an output describes the answer.

    With order limits, that is the order that can be placed. A given policy is its own answer,
    though `best_case` is still about the best one.
    """
    is_free = not scenarios.has_limits or (scenarios.has_policy and name != "best_case")
    if is_free or orderable_name(name) not in possible_outputs(scenarios):
        return name
    return orderable_name(name)


def line_names(scenarios: Scenarios) -> tuple[str, ...]:
    """Every line of profit, with a user's own costs last."""
    return tuple(dict.fromkeys([*names(known.LINES), *dict(scenarios.extensions.costs)]))


def read_outputs(scenarios: Scenarios, typed: object) -> tuple[Scenarios, tuple[str, ...]]:
    """The outputs that a user asks for. A formula among them becomes a derived output."""
    if typed is None:
        return scenarios, default_outputs(scenarios)
    if isinstance(typed, str):
        typed = [typed]
    if not isinstance(typed, Iterable) or not (outputs := list(typed)):
        raise InputError(f'outputs must be a list of names, such as ["profit"], not {typed!r}.')
    for name in outputs:
        possible = [*possible_outputs(scenarios), *STATUS]
        if isinstance(name, str) and name in possible:
            continue
        if isinstance(name, str) and name in known.OUTPUTS and _is_users(scenarios, name):
            raise InputError(
                f"{name} is the name of one of your inputs or columns, so it cannot also be an "
                "output. Rename yours."
            )
        if not isinstance(name, str) or not is_formula(name):
            raise unknown("output", name, possible)
        scenarios = _with_formula(scenarios, name)
    return scenarios, tuple(dict.fromkeys(name for name in outputs if name not in STATUS))


def is_formula(text: str) -> bool:
    """Whether text where an output goes is more than a name."""
    return (
        text in (*BITS, *POLICY_SYMBOLS)
        or not all(w.isidentifier() for w in text.split())
        or text.startswith("not ")
    )


def spelt_out(text: str, outputs: Collection[str], input_of: Callable[[str], str | None]) -> str:
    """A formula over outputs and inputs, with a full name for each symbol.

    `outputs` are those that the user has defined. `input_of` gives an input's name, or None.
    """

    def full(typed: str) -> str:
        if typed in outputs or (typed in RESERVED and typed in (*PLANES, *STATUS)):
            return typed
        if typed in known.OUTPUTS and typed not in PLANES:
            raise needs_a_case(typed)
        return input_of(typed) or POLICY_SYMBOLS.get(typed, typed)

    return renamed(text, full)


def check_formula(scenarios: Scenarios, text: str) -> None:
    """Refuse a formula, spelt out, that reads what these scenarios do not have."""
    formula, inputs = parse(text), scenarios.input_names - {"rework_return"}
    readable = [*planes(possible_outputs(scenarios)), *STATUS, *BITS, *inputs]
    if absent := [name for name in formula.names if name not in readable]:
        raise unknown("name", absent[0], readable)
    if outputs := [name for name in formula.varied if name not in inputs or name in RESERVED]:
        raise not_an_input(outputs)
    refuse_derivative_of_advantage(scenarios, formula)


def refuse_derivative_of_advantage(scenarios: Scenarios, formula: Formula) -> None:
    """A derivative moves the winner's input alone, so it would miss the runner-up's part."""
    model = scenarios.extensions
    if formula.varied and model.choose and "advantage" in model.names_behind([formula.text]):
        raise InputError("A formula takes no derivative of advantage. Use elasticities for that.")


def not_an_input(outputs: Iterable[str]) -> InputError:
    return InputError(
        f"A derivative is taken by an input, and {listed(outputs)} is not one. "
        "Write it as in derivative(profit, holding_cost)."
    )


def needs_a_case(output: str) -> InputError:
    return InputError(
        f"{output} has a value for each case. Choose one of {listed(planes([output]))}."
    )


def _is_users(scenarios: Scenarios, name: str) -> bool:
    return name not in RESERVED and (name in scenarios or name in scenarios.coords)


def _with_formula(scenarios: Scenarios, typed: str) -> Scenarios:
    def input_of(name: str) -> str | None:
        return next((n for n in (name, SYMBOLS.get(name, name)) if n in scenarios), None)

    text = spelt_out(typed, (), input_of)
    check_formula(scenarios, text)
    derived = (*scenarios.extensions.derived, (typed, text))
    return replace(scenarios, extensions=replace(scenarios.extensions, derived=derived))
