"""The values of an axis, as the decimals that a person would type: 0.3, not 0.30000000000000004."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError
from lotsweep.limits import MAX_AXIS_VALUES, require_memory
from lotsweep.model.parts import Parameter
from lotsweep.parse.values import Floats, check_keys, read_count, read_number

RANGE_KEYS = ("start", "stop", "num", "step", "log")
_DIGITS = 12
_EPSILON = float(np.finfo(float).eps)
_PIECE = 2**13


def read_range(parameter: Parameter, spec: Mapping[str, Any]) -> Floats:
    """The values from `start` to `stop`, both included, by `num` or by `step`."""
    check_keys(spec, RANGE_KEYS)
    if not {"start", "stop"} <= spec.keys() or ("num" in spec) == ("step" in spec):
        raise InputError("A range needs start, stop, and either num or step.")
    start, stop = (_exact(parameter, spec[key], key) for key in ("start", "stop"))
    log = {"true": True, "false": False}.get(str(spec.get("log", False)).lower())
    if log is None:
        raise InputError(f"log must be true or false, not {spec['log']!r}.")

    if "step" in spec:
        step = _exact(parameter, spec["step"], "step")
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
    return _log_range(float(start), float(stop), count)


def check_length(count: int, bytes_each: int = 24) -> None:
    if count > MAX_AXIS_VALUES:
        raise InputError(
            f"{count:,} values are over the limit of {MAX_AXIS_VALUES:,} for an axis. Use fewer."
        )
    require_memory(bytes_each * count, f"An axis of {count:,} values", "Use fewer.")


def pieces(count: int) -> Iterator[slice]:
    """Parts of an axis, so short that working on one takes no memory to speak of."""
    return (slice(at, at + _PIECE) for at in range(0, count, _PIECE))


def by_pieces(change: Callable[[Floats], Floats], values: NDArray[Any]) -> Floats:
    """An elementwise function of some numbers, with no temporary array of their size."""
    changed = np.empty(values.shape)
    for piece in pieces(len(values)):
        changed[piece] = change(values[piece])
    return changed


def largest(values: NDArray[Any]) -> float:
    """The greatest finite magnitude, or 0."""
    parts = (np.abs(values[piece], dtype=np.float64) for piece in pieces(len(values)))
    return max((float(part.max(initial=0, where=np.isfinite(part))) for part in parts), default=0)


def axis_values(values: NDArray[Any]) -> Floats:
    """Listed numbers as labels. What `linspace` or `geomspace` gives becomes the same range."""
    tidied = tidy(values)
    if len(values) < 3 or _are_short(tidied):
        return tidied
    del tidied  # a long axis has no room for it beside a range
    start, stop = (float(tidy(values[[end]])[0]) for end in (0, -1))
    if math.isfinite(stop - start):
        count, first = len(values), Fraction(repr(start))
        step = (Fraction(repr(stop)) - first) / (count - 1)
        noise = 4 * _EPSILON * max(abs(start), abs(stop))
        if _divides_exactly(first, step, count) and _agree(
            values, np.linspace(start, stop, count), atol=noise
        ):
            return _progression(first, step, count)
        if min(start, stop) > 0 and _agree(values, np.geomspace(start, stop, count), rtol=1e-13):
            return _log_range(start, stop, count)
    return tidy(values)


def tidy(values: NDArray[Any]) -> Floats:
    """Values that miss a short decimal by rounding alone, as `arange` gives, moved onto it."""
    drift = max(4, len(values)) * _EPSILON * largest(values)
    missed = _missed_zero(values, drift)

    def moved(part: Floats) -> Floats:
        part = part.astype(np.float64, copy=False)
        size = np.abs(np.where(np.isfinite(part), part, 0))
        noise, decimals = np.minimum(drift, 1e-13 * size), _rounded(part)
        if missed:
            part, decimals = (np.where(size == missed, 0, own) for own in (part, decimals))
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(decimals - part) <= noise, decimals, part) + 0.0

    return by_pieces(moved, values)


def _missed_zero(values: NDArray[Any], drift: float) -> float:
    """The magnitude by which a progression through 0 just misses it, or else 0.

    Small is not enough, since one huge value makes all the others small. It must be the nearest to
    0, far nearer than the next, and no number that a person would type.
    """
    if not (values < 0).any() or (values == 0).any():
        return 0.0
    least = _least_above(values, 0)
    noise = min(drift, 1e-6, max(1000, len(values)) ** 2 * _EPSILON * _least_above(values, least))
    return least if least <= noise and least != float(f"{least:.{_DIGITS}g}") else 0.0


def _least_above(values: NDArray[Any], floor: float) -> float:
    parts = (np.abs(values[piece], dtype=np.float64) for piece in pieces(len(values)))
    return min(float(part.min(initial=np.inf, where=part > floor)) for part in parts)


def _are_short(values: Floats) -> bool:
    """Whether each is a short decimal or a whole number, and so is meant as it stands."""
    parts = (values[piece] for piece in pieces(len(values)))
    return all(((part == _rounded(part)) | (part == np.rint(part))).all() for part in parts)


def _agree(values: NDArray[Any], others: Floats, rtol: float = 0, atol: float = 0) -> bool:
    return all(np.allclose(values[at], others[at], rtol, atol) for at in pieces(len(values)))


def _log_range(start: float, stop: float, count: int) -> Floats:
    values = by_pieces(_rounded, np.geomspace(start, stop, count))
    values[[0, -1]] = start, stop
    return values


def _exact(parameter: Parameter, typed: object, key: str) -> Fraction:
    value = read_number(parameter, typed)
    if not math.isfinite(value):
        raise InputError(f"{key} must be finite, not {value}. A list of values may hold inf.")
    return Fraction(repr(value))


def _divides_exactly(start: Fraction, step: Fraction, count: int) -> bool:
    scale = math.lcm(start.denominator, step.denominator)
    return scale <= 2**53 and (abs(start) + abs(step) * count) * scale <= 2**53


def _progression(start: Fraction, step: Fraction, count: int) -> Floats:
    if not _divides_exactly(start, step, count):
        return tidy(np.linspace(float(start), float(start + step * (count - 1)), count))
    # Whole numbers this small are exact, so one division gives the float nearest each decimal.
    scale = math.lcm(start.denominator, step.denominator)
    values = np.arange(count, dtype=np.float64)
    values *= int(step * scale)
    values += int(start * scale)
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
