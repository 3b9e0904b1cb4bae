"""The edits of a model, as they are typed: `derived`, `costs`, `policy`, and the decisions."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

from lotsweep.errors import InputError, error_context, listed, nearest
from lotsweep.graph.parsing import parse
from lotsweep.limits import MAX_CONSTRAINTS, MAX_DECISIONS, require_at_most
from lotsweep.model.edits import read_constraint
from lotsweep.model.model import Edits, Model
from lotsweep.parse import model_file
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.keywords import EDIT_KEYS
from lotsweep.parse.library import LIBRARY
from lotsweep.parse.model_file import is_model_file, read_model
from lotsweep.parse.values import check_keys, check_range, read_mapping, read_value
from lotsweep.scenarios.scenarios import as_text


def take_model(arguments: dict[str, Any]) -> Model:
    """Remove the model from keyword arguments. A number or a formula stays: it is an input."""
    typed = arguments.get("model")
    if isinstance(typed, str) and not is_model_file(typed):
        is_name = typed.isidentifier() or bool(nearest(typed, LIBRARY))
        is_ours = is_name and bool(split_keywords(arguments, ("model",))[0])
    else:
        is_ours = isinstance(typed, model_file.Model | Model | str | os.PathLike | Mapping)
    return read_model(arguments.pop("model") if is_ours else None)


def split_keywords(
    arguments: Mapping[str, Any], keys: tuple[str, ...] = (*EDIT_KEYS, "shared")
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Our options among keywords, and the rest. A name that a formula reads is the user's."""
    if not arguments.keys() & keys:
        return {}, dict(arguments)
    # A cap that reads `cap` means a column: no formula of the user's reads itself.
    texts = {key: {key: value} if key == "cap" else value for key, value in arguments.items()}
    read = {name for key, value in texts.items() for name in names_read(value) if name != key}
    ours = {
        key: value
        for key, value in arguments.items()
        if key in keys and (isinstance(value, Mapping | bool) or key not in read)
    }
    return ours, {key: value for key, value in arguments.items() if key not in ours}


def names_read(value: object) -> Iterator[str]:
    """The names in any formulas among some typed values."""
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            yield from parse(value).names
    elif isinstance(value, Mapping):
        for item in value.values():
            for part in item if isinstance(item, list | tuple) else [item]:
                yield from names_read(part)


def policy_inputs(typed: object, model: Model) -> dict[str, Any]:
    """A policy's values by their full names, less those that only name a column or an axis."""
    given = {model.output_symbols.get(n, n): v for n, v in read_mapping("policy", typed).items()}
    with error_context("policy"):
        check_keys(given, model.policy)
    return {name: v for name, v in given.items() if not (isinstance(v, str) and v.strip() == name)}


def add_edits(builder: ScenarioBuilder, spec: Mapping[str, Any]) -> None:
    """Add all but the policy, whose values are inputs like any others."""
    edits = Edits(
        derived=_read_formulas(builder.model, "derived", spec.get("derived")),
        costs=_read_formulas(builder.model, "costs", spec.get("costs")),
        cap=_read_caps(builder.model, spec.get("cap")),
        shared=_read_shared(spec.get("shared"), spec.get("cap")),
        optimize=_read_intervals(builder, spec.get("optimize")),
        choose=_read_axes(spec.get("choose")),
    )
    if both := dict(edits.derived).keys() & dict(edits.costs).keys():
        raise InputError(f"{listed(sorted(both))} is both derived and a cost. Keep one.")
    if edits.shared and len(edits.caps) > 1:
        raise InputError("Rows can share one cap. Keep one, or leave out shared to cap each row.")
    if edits.shared and builder.with_policy:
        raise InputError(
            "A given policy leaves the rows nothing to share. Solve once with the policy and once "
            "with the shared cap, and compare the two."
        )
    if edits.shared and not builder.may_share:
        raise InputError(
            "Only solve can share a cap, among the rows of a table. Leave out shared to cap each "
            "scenario on its own."
        )
    builder.edits = edits


def _read_formulas(model: Model, key: str, typed: object) -> tuple[tuple[str, str], ...]:
    found, lines = [], model.lines.values()
    replaceable = [own.name for own in lines if own.rates or (own.formula and not own.is_income)]
    for name, value in read_mapping(key, typed).items():
        if not isinstance(name, str) or not name.isidentifier() or name in ("and", "or", "not"):
            raise InputError(f"{name!r} in {key} must be a name of letters, digits and _.")
        if name in model.function_names:
            raise InputError(f"{name} is a function of the model. Give yours another name.")
        if name in model.reserved and not (key == "costs" and name in replaceable):
            cure = f" A cost may replace {listed(replaceable)}." if key == "costs" else ""
            raise InputError(f"{name} is already an output. Give yours another name.{cure}")
        if (read := read_value(model.parameter(name), value)) != read:
            raise InputError(f"{name}: {value!r} has no value (NaN). Give a number or a formula.")
        found.append((name, as_text(read)))
    return tuple(found)


def _read_caps(model: Model, typed: object) -> tuple[str, ...]:
    if typed is None:
        return ()
    texts = typed if isinstance(typed, list | tuple) else [typed]
    require_at_most(len(texts) + len(model.constraints), MAX_CONSTRAINTS, "constraints", "cap")
    caps = dict.fromkeys(read_constraint(text, "cap", ("<", "<=", ">", ">=")) for text in texts)
    return tuple(part for cap in caps for part in cap)


def _read_shared(typed: object, cap: object) -> bool:
    if not isinstance(typed, bool | None):
        raise InputError(f"shared must be True or False, not {typed!r}.")
    if typed and not cap:
        raise InputError('shared needs a cap to share, such as cap="stock_value <= 10000".')
    return bool(typed)


def _read_intervals(builder: ScenarioBuilder, typed: object) -> tuple[tuple[str, str, str], ...]:
    given = read_mapping("optimize", typed)
    reals = sum(each.kind == "real" for each in builder.model.decisions.values())
    require_at_most(len(given) + reals, MAX_DECISIONS, "real decisions in all", "optimize")
    found = []
    for key, ends in given.items():
        name = builder.register(key, "an input to optimize")
        parameter = builder.model.parameter(name)
        with error_context(f"optimize {name}"):
            if name in builder.model.options:
                raise InputError("It is not a number. Put it on an axis, and name that in choose.")
            if isinstance(ends, Mapping):
                check_keys(ends, ("low", "high"))
                ends = [ends[end] for end in ("low", "high") if end in ends]
            if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
                raise InputError("It needs an interval: (30, 90), or { low = 30, high = 90 }.")
            low, high = (read_value(parameter, end) for end in ends)
            numbers = [end for end in (low, high) if isinstance(end, float)]
            for end in numbers:
                check_range(parameter, end)
            if not all(abs(end) < 1e300 for end in numbers) or numbers != sorted(numbers):
                raise InputError("The interval must run from a finite low to a finite high.")
        found.append((name, as_text(low), as_text(high)))
    return tuple(found)


def _read_axes(typed: object) -> tuple[str, ...]:
    if typed is None:
        return ()
    axes = [typed] if isinstance(typed, str) else typed
    if not isinstance(axes, list | tuple) or not all(isinstance(axis, str) for axis in axes):
        raise InputError(f'choose must be a list of axes, such as ["supplier"], not {typed!r}.')
    return tuple(axes)
