"""What is refused in a model's definition. Each error starts with the key that it is about."""

import graphlib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from lotsweep import limits
from lotsweep.errors import InputError, circle_error, counted, error_context, unknown
from lotsweep.graph.expression import variable
from lotsweep.graph.formulas import Call, Formula
from lotsweep.graph.parsing import BUILT_IN_FUNCTIONS, parse, quoted_in
from lotsweep.model.edits import CAP
from lotsweep.model.model import Model
from lotsweep.model.parts import Case, Flag, Function, Output

# An input is given by keyword, so it cannot have the name of one that a function takes itself.
KEYWORDS = (
    *("table", "outputs", "output", "dtype", "model", "base", "shared", "best_per"),
    *("index", "columns", "sheet", "fill", "decimal"),
    *("derived", "costs", "policy", "choose", "optimize", "cap"),
    *("rework_return", "title", "source", "storage_options", "workers", "client", "ax"),
    *("around", "vary", "changes", "parameter", "condition", "between", "profit"),
    *("distributions", "problem", "seed", "confidence", "second_order"),
)
_WORDS = ("and", "or", "not")
_NUMBERS = ("inf", "infinity", "nan")


def check_names(spec: Mapping[str, Any], own: Iterable[Output], flags: Iterable[Flag]) -> None:
    """Each name means one thing. `own` are the outputs that the file does not name itself."""
    cases = spec.get("cases", {})
    ours = {"flags", "best_case", "case", "shadow_price", *(flag.name for flag in flags)}
    for output in own:
        numbered = (f"{output.name}_{k + 1}" for k in range(len(cases)) if output.dims)
        ours.update([output.name, *numbered])
    first: dict[str, tuple[str, str]] = {}  # each name's key, and what kind of thing it is
    for place, table in {"": spec, **{f"cases.{n}.": case for n, case in cases.items()}}.items():
        here = set()
        for section in ("parameters", "decisions", "derived", "income", "costs"):
            for typed in table.get(section, {}):
                with error_context(key := f"{place}{section}.{typed}"):
                    name = _defined(typed) if section == "derived" else _checked(typed)
                    kind = section if name == typed else "function"
                    if name in ours:
                        raise InputError(f"{name} is the name of an output. Give yours another.")
                    if name in KEYWORDS and section in ("parameters", "decisions"):
                        raise InputError(
                            f"{name} is a keyword of lotsweep. Give yours another name."
                        )
                    if first.setdefault(name, (key, kind))[1] != kind or name in here:
                        raise InputError(f"{name} is also {first[name][0]}. Rename one of them.")
                    here.add(name)
    for section in ("constraints", "cases"):
        for name in spec.get(section, {}):
            with error_context(f"{section}.{name}"):
                if re.fullmatch(rf"{CAP}(_\d+)?", _checked(name)) and section == "constraints":
                    raise InputError(f"{name} is the name that cap= gets. Give yours another.")


def _checked(name: str) -> str:
    is_plain = name.isidentifier() and name == unicodedata.normalize("NFKC", name)
    if not is_plain or not re.fullmatch(r"[^\W\d_]\w*", name):
        raise InputError(f"{name!r} is no name. Use letters, digits and _, with a letter first.")
    if name in _WORDS or name.lower() in _NUMBERS:
        raise InputError(f"{name} has a meaning in formulas. Give yours another name.")
    return name


def _defined(typed: str) -> str:
    """The name that a key under `derived` defines, with or without arguments."""
    if not (call := re.fullmatch(r"(.*?)\s*\((.*)\)", typed)):
        return _checked(typed)
    arguments = [_checked(argument.strip()) for argument in call[2].split(",")]
    if len(set(arguments)) < len(arguments):
        raise InputError("Two of its arguments have one name. Rename one of them.")
    if call[1] in BUILT_IN_FUNCTIONS:
        raise InputError(f"{call[1]} is a function already. Give yours another name.")
    return _checked(call[1])


def check_model(model: Model) -> None:
    _check_sizes(model)
    _check_inputs(model)
    read: set[str] = set()
    for case in model.cases or [Case("", "")]:
        read |= _read_in(model, case)
    if open_cases := [case.name for case in model.cases if not case.when]:
        raise InputError(f'cases.{open_cases[0]}: It has no condition. Add when = "…".')
    if idle := [name for name in model.decisions if name not in read]:
        raise InputError(
            f"decisions.{idle[0]}: No income, cost or condition reads it, so every value of it is "
            "as good. Use it in one, or remove it."
        )


def _check_sizes(model: Model) -> None:
    if not model.decisions:
        raise InputError("decisions: There are none. Add one, such as T = { low = 0 }.")
    if not model.lines:
        raise InputError("costs: There is no cost and no income. Add one that reads a decision.")
    integers = [each for each in model.decisions.values() if each.kind == "integer"]
    policies = 1
    for each in integers:
        try:
            values = math.floor(float(each.high)) - math.ceil(float(each.low)) + 1
        except ValueError:  # a formula, so each scenario is checked as it is solved
            continue
        if not values:
            raise InputError(f"decisions.{each.name}: No integer is in its range. Widen that.")
        policies *= values
    derived = {*model.formulas, *model.functions}.union(
        *({*case.formulas, *case.functions} for case in model.cases)
    )
    for key, count, most, what in (
        ("decisions", len(model.decisions) - len(integers), limits.MAX_DECISIONS, "real decisions"),
        ("decisions", policies, limits.MAX_INTEGER_POLICIES, "combinations of integers"),
        ("cases", len(model.cases), limits.MAX_CASES, "cases"),
        ("constraints", len(model.constraints), limits.MAX_CONSTRAINTS, "constraints"),
        ("derived", len(derived), limits.MAX_DERIVED_NAMES, "derived names and lines"),
    ):
        limits.require_at_most(count, most, what, key)


def _check_inputs(model: Model) -> None:
    """Defaults and bounds are formulas over the parameters alone."""
    values = {name: each.default(model.bases[0]) for name, each in model.parameters.items()}
    defaults = {name: text for name, text in values.items() if isinstance(text, str)}
    texts = {f"parameters.{name}": text for name, text in defaults.items()}
    for name, each in model.decisions.items():
        texts |= {f"decisions.{name}.low": each.low, f"decisions.{name}.high": each.high}
    for key, text in texts.items():
        with error_context(key):
            for name in _reads(parse(text), (), model.functions):
                if name in model.outputs or name in model.functions:
                    what = "the decision " if name in model.decisions else ""
                    raise InputError(
                        f"It reads {what}{name}, and may read only parameters. Write it out in "
                        "those, or state the limit under [constraints]."
                    )
                if name not in model.parameters:
                    raise unknown("parameter", name, model.parameters)
    _in_order({n: parse(text).names for n, text in defaults.items()}, "parameters")


def _read_in(model: Model, case: Case) -> set[str]:
    """All that decides the policy in one case. Every formula of that case is checked."""
    functions = {**model.functions, **case.functions}
    bodies = {n: ((), text) for n, text in {**model.formulas, **case.formulas}.items()} | functions
    known = {*model.parameters, *model.decisions, model.objective, *bodies}
    elsewhere = {name for other in model.cases for name in (*other.formulas, *other.functions)}

    def needs_of(key: str, arguments: tuple[str, ...], text: str) -> list[str]:
        with error_context(key):
            absent = [name for name in Function(arguments, text).needs if name not in known]
            if lacking := [name for name in absent if name in elsewhere]:
                raise InputError(
                    f"It reads {lacking[0]}, which case {case.name} lacks. Add it there."
                )
            names = list(_reads(parse(text), arguments, functions))
            if absent:
                raise unknown("name", absent[0], sorted(known))
        return names

    def key_of(name: str) -> str:
        place = f"cases.{case.name}." if name in case.formulas or name in case.functions else ""
        line = model.lines.get(name)
        return f"{place}{'derived' if not line else 'income' if line.is_income else 'costs'}.{name}"

    needs = {name: needs_of(key_of(name), *body) for name, body in bodies.items()}
    needs[model.objective] = list(model.lines)
    levels: dict[str, int] = {}
    for name in _in_order(needs, f"cases.{case.name}" if case.name else "derived"):
        if name in functions:
            levels[name] = 1 + max((levels.get(read, 0) for read in needs[name]), default=0)
            most = limits.MAX_FORMULA_LEVELS
            limits.require_at_most(levels[name], most, "levels of calls", key_of(name))
    left = [model.objective]
    for name, constraint in model.constraints.items():
        left += needs_of(f"constraints.{name}", (), str(constraint))
    if case.when:
        left += needs_of(key := f"cases.{case.name}.when", (), case.when)
        when = parse(case.when)
        calls = dict.fromkeys(when.functions, lambda first, *_: first)
        with error_context(key):
            when.condition({name: variable(name) for name in when.names} | calls)
    read = set()
    while left:
        if (name := left.pop()) not in read:
            read.add(name)
            left += needs.get(name, ())
    return read


def _reads(
    formula: Formula, own: Collection[str], functions: Mapping[str, Function]
) -> Iterator[str]:
    """The names that a formula reads and calls, other than its `own` arguments."""
    if quoted_in(formula.text):
        raise InputError("A model's own formulas hold no text in quotes. Compare numbers.")
    if formula.varied:
        raise InputError("A model's own formulas take no derivative. Give it to derived= instead.")
    for name in formula.names:
        if name in functions and name not in own:
            raise InputError(f"{name} is a function. Write {name}(…), with its arguments.")
        if name not in own:
            yield name
    formula.require_functions(functions)
    for call in formula.calls:
        check_call(call, functions)
        yield call.name


def check_call(call: Call, functions: Mapping[str, Function]) -> None:
    if call.count != len(arguments := functions[call.name].arguments):
        takes, usage = counted(len(arguments), "argument"), f"{call.name}({', '.join(arguments)})"
        raise InputError(f"{call.name} takes {takes}, not {call.count}. Call it as in {usage}.")


def _in_order(needs: Mapping[str, Iterable[str]], key: str) -> list[str]:
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        raise InputError(f"{key}: {circle_error(cycle.args[1][::-1])}") from None
