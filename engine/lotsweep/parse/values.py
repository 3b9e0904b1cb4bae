"""One typed name and its value, by the same rules wherever it was typed."""

import math
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError, error_context, unknown
from lotsweep.graph.parsing import parse
from lotsweep.model.model import FACTOR
from lotsweep.model.parts import MULTIPLIER, RATE, SHARE, Parameter
from lotsweep.scenarios.inputs import constant_value, plain_number

Floats = NDArray[np.float64]


def read_value(parameter: Parameter, typed: object) -> float | str:
    """A number, or the text of a formula. The range is left to `check_range`."""
    name = parameter.name
    if isinstance(typed, np.ndarray) and typed.ndim == 0:
        typed = typed.item()
    if isinstance(typed, str):
        return _read_text(parameter, str(typed))
    if isinstance(typed, bool | np.timedelta64) or not isinstance(typed, numbers.Real | Decimal):
        raise InputError(f"{name} must be a number or a formula, not {typed!r}.")
    try:
        return float(typed)
    except OverflowError:
        raise InputError(f"{name} is too large: numbers end at 1.8e308.") from None


def _read_text(parameter: Parameter, text: str) -> float | str:
    name, whole = parameter.name, parameter.share_of
    if not text.strip():
        raise InputError(f"{name} has no value. Give it a number or a formula.")
    if text.strip().lower() == "nan":
        return math.nan
    with error_context(name):
        formula = parse(text)
    if formula.names:
        return formula.text
    if (
        parameter.range is MULTIPLIER
        and formula.text.startswith(("+", "-"))
        and "%" in formula.text
    ):
        raise InputError(
            f"{name} multiplies, so it takes a level and not a change: "
            f'for {formula.text}, write "{100 + 100 * constant_value(formula):.12g}%".'
        )
    if "%" in formula.text and not parameter.range.takes_percent:
        cure = (
            f'For a share of {whole}, write {name}="{formula.text} * {whole}".'
            if whole
            else f'To scale it, write {name}{FACTOR}="{formula.text}".'
        )
        raise InputError(f"{name} is in {parameter.unit}, so it cannot be {formula.text}. {cure}")
    return constant_value(formula)


def read_number(what: Parameter | str, typed: object) -> float:
    """For a parameter, or for an option of some name."""
    parameter = Parameter(what) if isinstance(what, str) else what
    value = read_value(parameter, typed)
    if isinstance(value, str):
        raise InputError(f"{parameter.name} must be a number here, not {value!r}.")
    return value


def read_count(name: str, typed: object, least: int = 1) -> int:
    """A whole number, which may be typed as 1e6 or in quotes."""
    value = read_number(name, typed)
    if isinstance(typed, numbers.Integral) and value >= least:
        return int(typed)  # a float would round a long seed
    if not value.is_integer() or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {typed!r}.")
    return int(value)


def read_choice(name: str, typed: object, choices: Iterable[str]) -> str:
    if not isinstance(typed, str) or typed.strip() not in choices:
        raise unknown(name, typed, choices)
    return str(typed).strip()


def check_range(parameter: Parameter, values: float | Floats) -> None:
    """Refuse typed values outside the parameter's range."""
    name, allowed = parameter.name, parameter.range
    low, high = (values, values) if isinstance(values, float) else (values.min(), values.max())
    if math.isnan(low):
        raise InputError(f"{name} is not a number (NaN). Give it a value: {allowed.words}.")
    for value in (low, high):
        if not allowed.low <= value <= allowed.high:
            raise InputError(out_of_range(parameter, value))


def out_of_range(parameter: Parameter, value: float) -> str:
    name, allowed, cure = parameter.name, parameter.range, "Give it a finite value in that range."
    if allowed in (SHARE, RATE) and 1 < value <= 100 * allowed.high:
        cure = as_percentage(value)
    return f"{name} = {plain_number(value)} is outside its range, {allowed.words}. {cure}"


def as_percentage(value: float) -> str:
    return f'If you meant {value:g}%, write "{value:g}%" or {value / 100:g}.'


def read_mapping(name: str, typed: object) -> Mapping[Any, Any]:
    if typed is None:
        return {}
    if not isinstance(typed, Mapping):
        raise InputError(f"{name} must be a table of names and values, not {typed!r}.")
    return typed


def check_keys(table: Mapping[Any, Any], known: Iterable[str]) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            raise unknown("key", key, known)
