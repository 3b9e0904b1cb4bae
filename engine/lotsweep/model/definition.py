"""A model from its definition: tables of names and formulas, which are parsed and never run."""

import functools
import json
import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lotsweep.errors import InputError, error_context, unknown
from lotsweep.graph.parsing import parse, parse_condition
from lotsweep.model import parts
from lotsweep.model.checks import check_model, check_names
from lotsweep.model.edits import read_constraint, shadow_price, with_additivity
from lotsweep.model.model import Model
from lotsweep.model.parts import (
    Case,
    Decision,
    Function,
    Line,
    Note,
    Output,
    Parameter,
    Range,
    Synonyms,
)

Table = dict[str, Any]

_NUMBER, _TABLE = (int, float), (dict,)
_TEXT, _FORMULA, _SWITCH = (str,), (str, *_NUMBER), (bool,)
_KINDS: dict[tuple[type, ...], str] = {
    _TABLE: "a table of names and values",
    _TEXT: "text in quotes",
    _FORMULA: "a number, or a formula in quotes",
    _SWITCH: "true or false",
}
# The keys of each kind of table, and what they hold.
_SECTIONS = dict.fromkeys(("derived", "income", "costs"), _TABLE)
_DESCRIBED = {"low": _FORMULA, "high": _FORMULA, "unit": _TEXT, "about": _TEXT, "tex": _TEXT}
_PARAMETER = {"value": _FORMULA, **_DESCRIBED}
_DECISION = {**_DESCRIBED, "integer": _SWITCH, "additive": _SWITCH}
_CASE = {"when": _TEXT, **_SECTIONS}
_FILE = {
    **dict.fromkeys(("title", "source"), _TEXT),
    **dict.fromkeys(("parameters", "decisions", *_SECTIONS, "constraints", "cases"), _TABLE),
}
# These are for a reader. A store does not keep them, so they are no part of its identity.
_REMARKS = {"assumptions": _TEXT, "example": _TABLE}
_FLAGS = (
    parts.MISSING_INPUT,
    parts.OUT_OF_RANGE,
    parts.TOO_MANY_POLICIES,
    parts.UNBOUNDED,
    parts.INFEASIBLE,
    parts.NOT_CONVERGED,
    parts.IMPRECISE,
    parts.UNDEFINED_OUTPUT,
)


def model_from(definition: Mapping[str, Any]) -> Model:
    """The model of a file's keys. An error starts with the key that it is about."""
    spec = _table("", _plain(definition), _FILE | _REMARKS)
    return _model_from(json.dumps({key: spec[key] for key in _FILE if spec.get(key)}))


def _plain(value: Any, key: str = "") -> Any:
    """The same in the types of JSON, which has no infinity."""
    if isinstance(value, Mapping) and key.count(".") < 4:
        if others := [name for name in value if not isinstance(name, str)]:
            raise InputError(f"{key}: A name must be text, not {others[0]!r}.")
        return {name: _plain(own, f"{key}.{name}".lstrip(".")) for name, own in value.items()}
    if isinstance(value, str | bool):
        return value
    is_number = isinstance(value, numbers.Real)
    if not (is_number and abs(value) <= math.inf):
        raise InputError(f"{key}: Give one number or one formula, not {value!r}.")
    if abs(value) > parts.HUGE:
        return "-inf" if value < 0 else "inf"
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(value)


@functools.lru_cache(maxsize=128)
def _model_from(text: str) -> Model:
    spec = json.loads(text)
    parameters = {n: _parameter(n, own) for n, own in spec.get("parameters", {}).items()}
    described = {
        name: _table(f"decisions.{name}", own, _DECISION)
        for name, own in spec.get("decisions", {}).items()
    }
    decisions = {name: _decision(name, own) for name, own in described.items()}
    in_cases = {n: _table(f"cases.{n}", own, _CASE) for n, own in spec.get("cases", {}).items()}
    common, cases = _case("", spec), tuple(_case(name, own) for name, own in in_cases.items())
    constraints = {}
    for name, typed in spec.get("constraints", {}).items():
        with error_context(f"constraints.{name}"):
            constraints[name] = read_constraint(typed, "constraint", relations=("<=", ">="))

    def names_in(section: str) -> list[str]:
        names = (name for own in (spec, *in_cases.values()) for name in own.get(section, {}))
        return [name for name in dict.fromkeys(names) if "(" not in name]

    lines = {
        name: Line(name, common.formulas.get(name, "0"), is_income=section == "income")
        for section in ("income", "costs")
        for name in names_in(section)
    }
    objective = _amount("profit" if names_in("income") else "total_cost")
    policy = [_of_decision(name, own) for name, own in described.items()]
    derived = [
        Output(name, "1", name, common.formulas.get(name, ""), is_additive=True)
        for name in names_in("derived")
    ]
    per_case = [_per_case(output) for output in (objective, *policy) if cases]
    usual = [output.name for output in (objective, *policy, *derived)]
    prices = [shadow_price(name, objective, bool(names_in("income"))) for name in constraints]
    regret = replace(_amount("regret"), meaning="loss against the best policy")
    outputs = [objective, *policy, *derived, *per_case, *map(_amount, lines), *prices]
    flags = (*_FLAGS, *(() if cases else [parts.NOT_COMPUTED]))
    check_names(spec, [objective, regret, *per_case, *prices], flags)
    model = Model(
        title=spec.get("title", ""),
        parameters=parameters,
        decisions=decisions,
        lines=lines,
        functions=common.functions,
        cases=cases,
        constraints=constraints,
        outputs={output.name: output for output in outputs},
        objective=objective.name,
        defaults=(*usual, *(output.name for output in per_case)),
        flags=flags,
        notes=tuple(_at_high(each) for each in decisions.values() if each.kind == "integer"),
        policy={own.name: _given(own) for own in policy},
        policy_outputs={regret.name: regret},
        policy_defaults=(objective.name, regret.name, *usual[1:], *lines),
        definition=spec,
        made_by=(_model_from, (text,)),
    )
    check_model(model)
    return with_additivity(model, [output.name for output in derived])


def _table(key: str, typed: object, known: Mapping[str, tuple[type, ...]]) -> Table:
    if not isinstance(typed, dict):
        raise InputError(f"{key}: Give it a table of {', '.join(known)}, not {typed!r}.")
    for name, value in typed.items():
        if name not in known:
            raise InputError(f"{key}: {unknown('key', name, known)}".lstrip(": "))
        if type(value) not in known[name]:
            raise InputError(
                f"{key}.{name}: Give {_KINDS[known[name]]}, not {value!r}.".lstrip(".")
            )
    return typed


def _formula(key: str, typed: object) -> str:
    with error_context(key):
        if type(typed) not in _FORMULA:
            raise InputError(f"Give {_KINDS[_FORMULA]}, not {typed!r}.")
        return parse(str(typed)).text


def _value(key: str, typed: object) -> float | str:
    text = _formula(key, typed)
    first, *rest = parse(text.removeprefix("-") or text).steps
    if rest or not isinstance(first, float):
        return text
    return -first if text.startswith("-") else first


def _ends(key: str, spec: Table) -> tuple[float | str, float | str]:
    low = _value(f"{key}.low", spec.get("low", "-inf"))
    high = _value(f"{key}.high", spec.get("high", "inf"))
    are_numbers = isinstance(low, float) and isinstance(high, float)
    if low == math.inf or high == -math.inf or (are_numbers and float(low) > float(high)):
        raise InputError(f"{key}: low, {low}, leaves nothing up to high, {high}. Swap them.")
    return low, high


def _parameter(name: str, typed: object) -> Parameter:
    key = f"parameters.{name}"
    spec: Table = _table(key, typed, _PARAMETER) if isinstance(typed, dict) else {"value": typed}
    low, high = _ends(key, spec)
    if isinstance(low, str) or isinstance(high, str):
        raise InputError(f"{key}: A parameter's low and high are numbers. Give each a number.")
    words = {
        (True, True): f"{low:g} to {high:g}",
        (True, False): f"{low:g} or more",
        (False, True): f"{high:g} or less",
    }.get((math.isfinite(low), math.isfinite(high)), "any number")
    defaults = {"plain": _value(key, spec["value"])} if "value" in spec else {}
    if isinstance(value := defaults.get("plain"), float) and not low <= value <= high:
        raise InputError(f"{key}: Its value, {value:g}, is outside its range, {words}. Change one.")
    return Parameter(
        name,
        unit=spec.get("unit", "1"),
        range=Range(low, high, words, takes_percent="%" not in spec.get("unit", "")),
        meaning=spec.get("about", name),
        defaults=defaults,
        synonyms=Synonyms(likely=re.sub(r"[\W_]+", " ", spec.get("about", "").casefold()).strip()),
        tex=spec.get("tex", ""),
        has_free_unit=True,
    )


def _decision(name: str, spec: Table) -> Decision:
    ends = _ends(f"decisions.{name}", spec)
    if spec.get("integer") and (ends[0] == -math.inf or ends[1] == math.inf):
        raise InputError(f"decisions.{name}: An integer needs both ends. Give it low and high.")
    low, high = (end if isinstance(end, str) else repr(end).removesuffix(".0") for end in ends)
    return Decision(name, low, high, "integer" if spec.get("integer") else "real")


def _case(name: str, spec: Table) -> Case:
    """A case, or with no name what all cases share."""
    place = f"cases.{name}." if name else ""
    formulas, functions = {}, {}
    for section in _SECTIONS:
        for own, typed in spec.get(section, {}).items():
            text = _formula(f"{place}{section}.{own}", typed)
            if section == "derived" and (call := re.fullmatch(r"(.*?)\s*\((.*)\)", own)):
                functions[call[1]] = Function(tuple(map(str.strip, call[2].split(","))), text)
            else:
                formulas[own] = text
    with error_context(f"{place}when"):
        when = parse_condition(spec["when"]).text if "when" in spec else ""
    return Case(name, name.replace("_", " "), when, formulas, functions)


def _amount(name: str) -> Output:
    return Output(name, "money", name.replace("_", " "), is_additive=True)


def _of_decision(name: str, spec: Table) -> Output:
    own = Output(name, spec.get("unit", "1"), spec.get("about", name), tex=spec.get("tex", ""))
    return replace(own, is_additive=spec.get("additive", False))


def _per_case(output: Output) -> Output:
    meaning = f"{output.meaning} at the best of each case"
    return replace(output, name=f"case_{output.name}", meaning=meaning, dims=("case",), tex="")


def _given(decision: Output) -> Parameter:
    meaning = f"given {decision.meaning}"
    return Parameter(
        decision.name, unit=decision.unit, meaning=meaning, tex=decision.tex, has_free_unit=True
    )


def _at_high(decision: Decision) -> Note:
    name, high = decision.name, decision.high
    words = f"{name} is at its high, {high}, so a larger one may do better"
    return Note(f"{name}_at_high", words, f"{name} + 1 > ({high})", name)
