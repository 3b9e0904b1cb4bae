"""The values of an axis, as the decimals that a person would type: 0.3, not 0.30000000000000004."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from lotsweep.errors import InputError
from lotsweep.intake.values import Floats, check_keys, read_count, read_number
from lotsweep.limits import MAX_AXIS_VALUES, require_memory

RANGE_KEYS = ("start", "stop", "num", "step", "log")
_DIGITS = 12


def read_range(name: str, spec: Mapping[str, Any]) -> Floats:
    """The values from `start` to `stop`, both included, by `num` or by `step`."""
    check_keys(spec, RANGE_KEYS)
    if not {"start", "stop"} <= spec.keys() or ("num" in spec) == ("step" in spec):
        raise InputError("A range needs start, stop, and either num or step.")
    start, stop = (_exact(name, spec[key], key) for key in ("start", "stop"))
    log = {"true": True, "false": False}.get(str(spec.get("log", False)).lower())
    if log is None:
        raise InputError(f"log must be true or false, not {spec['log']!r}.")

    if "step" in spec:
        step = _exact(name, spec["step"], "step")
        if log:
            raise InputError("A log range takes num, not step.")
        if step == 0:
            raise InputError("A step of 0 never reaches stop. Give another step, or num.")
        if (stop - start) / step < 0:
            raise InputError(
                f"A step of {spec['step']} leads away from stop, so the axis is empty. "
                "Change its sign, or swap start and stop."
            )
        # The margin lets a step like 1/3, which no float holds exactly, arrive at stop.
        count = math.floor((stop - start) / step * (1 + Fraction(1, 10**14))) + 1
    else:
        count = read_count("num", spec["num"])
        if count == 1 and start != stop:
            raise InputError("One value cannot reach from start to stop. Make num 2 or more.")
        step = (stop - start) / max(1, count - 1)
    check_length(count)

    if not log:
        return _progression(start, step, count)
    if min(start, stop) <= 0:
        raise InputError("A log range needs start and stop above 0.")
    values = _rounded(np.geomspace(float(start), float(stop), count))
    values[[0, -1]] = float(start), float(stop)
    return values


def check_length(count: int) -> None:
    if count > MAX_AXIS_VALUES:
        raise InputError(
            f"{count:,} values are over the limit of {MAX_AXIS_VALUES:,} for an axis. Use fewer."
        )
    require_memory(24 * count, f"An axis of {count:,} values", "Use fewer.")


def tidy(values: Floats) -> Floats:
    """Values that miss a short decimal by rounding alone, as `arange` gives, moved onto it."""
    size = np.abs(np.where(np.isfinite(values), values, 0))
    drift = max(4, len(values)) * np.finfo(float).eps * size.max(initial=0)
    noise, decimals = np.minimum(drift, 1e-13 * size), _rounded(values)
    if (values < 0).any():  # a progression through 0 may just miss it
        values = np.where(np.abs(values) <= drift, 0, values)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(decimals - values) <= noise, decimals, values) + 0.0


def _exact(name: str, typed: object, key: str) -> Fraction:
    value = read_number(name, typed)
    if not math.isfinite(value):
        raise InputError(f"{key} must be finite, not {value}. A list of values may hold inf.")
    return Fraction(repr(value))


def _progression(start: Fraction, step: Fraction, count: int) -> Floats:
    scale = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * scale), int(step * scale)
    if max(scale, abs(first) + abs(stride) * count) > 2**53:
        return tidy(np.linspace(float(start), float(start + step * (count - 1)), count))
    # Whole numbers this small are exact, so one division gives the float nearest each decimal.
    values = np.arange(count, dtype=np.float64)
    values *= stride
    values += first
    values /= scale
    return values


def _rounded(values: Floats) -> Floats:
    """Values at 12 significant digits, where a power of ten that a float holds can get them."""
    with np.errstate(all="ignore"):
        places = _DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        usable = np.abs(places) <= 22
        powers = np.array([float(10**n) for n in range(23)])
        power = powers[np.where(usable, np.abs(places), 0).astype(int)]
        up, down = np.rint(values * power) / power, np.rint(values / power) * power
    return np.where(usable, np.where(places >= 0, up, down), values)
