"""Uncertain inputs: distributions, and seeded draws from them."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotsweep.errors import InputError, warn
from lotsweep.model.parts import Parameter
from lotsweep.parse.values import (
    Floats,
    check_keys,
    check_range,
    read_choice,
    read_number,
)
from lotsweep.scenarios.inputs import plain_number

METHODS = ("sobol", "lhs", "random")
SAMPLE_KEYS = ("sample", "num", "seed")

# The keys that each kind needs. The normal ones may also be cut by low and high,
# and a beta stretched between them.
_KINDS = {
    "uniform": ("low", "high"),
    "log-uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "std"),
    "log-normal": ("mean", "std"),
    "beta": ("a", "b"),
    "choice": ("values",),
}


@dataclass(frozen=True)
class Distribution:
    kind: str
    low: float
    high: float
    shape: Mapping[str, float]
    frozen: Any = None  # one of scipy's, which is cut to low and high
    values: tuple[float, ...] = ()  # of a choice, with their `weights`
    weights: tuple[float, ...] = ()

    @classmethod
    def read(cls, parameter: Parameter, spec: object) -> "Distribution":
        """From `(low, high)`, a table with `distribution` and its keys, or scipy's frozen one."""
        name, allowed = parameter.name, parameter.range
        if hasattr(spec, "ppf") or hasattr(spec, "icdf"):
            return cls._read_frozen(parameter, spec)
        if isinstance(spec, Sequence | np.ndarray) and not isinstance(spec, str) and len(spec) == 2:
            spec = {"low": spec[0], "high": spec[1]}
        if not isinstance(spec, Mapping):
            raise InputError(
                f"{name} needs a distribution, such as {{ low = 1, high = 2 }} or "
                f"{{ values = [1, 2, 5] }}, not {spec!r}."
            )
        typed = str(spec.get("distribution", "choice" if "values" in spec else "uniform")).lower()
        kind = read_choice(
            "distribution",
            "log-" + typed[3:].lstrip("-_ ") if typed.startswith("log") else typed,
            _KINDS,
        )
        if kind == "choice":
            return cls._read_choice(parameter, spec)
        check_keys(spec, dict.fromkeys(("distribution", *_KINDS[kind], "low", "high")))
        if not spec.keys() >= set(_KINDS[kind]):
            raise InputError(f"A {kind} distribution of {name} needs {' and '.join(_KINDS[kind])}.")

        given = {
            key: read_number(parameter, value)
            for key, value in spec.items()
            if key != "distribution"
        }
        for key, value in given.items():
            if not math.isfinite(value):
                raise InputError(f"The {key} of {name} must be finite.")
            if key not in ("std", "a", "b"):
                check_range(parameter, value)
        if kind == "beta":
            if min(given["a"], given["b"]) <= 0:
                raise InputError(f"A beta distribution of {name} needs a and b above 0.")
            given = {"low": max(0.0, allowed.low), "high": min(1.0, allowed.high)} | given
        low, high = given.pop("low", allowed.low), given.pop("high", allowed.high)
        centre = given.get("mode", given.get("mean", low))
        if not (low < high and low <= centre <= high and given.get("std", 1) > 0):
            raise InputError(
                f"The distribution of {name} needs low below high, any mode or mean between them, "
                "and any std above 0. A value that does not vary belongs under parameters."
            )
        if kind.startswith("log") and centre <= 0:
            raise InputError(f"A {kind} distribution of {name} must lie above 0.")
        return cls(kind, low, high, given)

    @classmethod
    def _read_choice(cls, parameter: Parameter, spec: Mapping[str, Any]) -> "Distribution":
        check_keys(spec, dict.fromkeys(("distribution", "values", "weights")))
        typed = _listed(spec.get("values", ()))
        values = [read_number(parameter, value) for value in typed]
        shares = _listed(spec.get("weights", [1] * len(values)))
        weights = [read_number("a weight", share) for share in shares]
        if len(weights) != len(values) or not 0 < sum(weights) < math.inf or min(weights) < 0:
            raise InputError(
                f"A choice of {parameter.name} needs some values, and any weights as many, from 0 "
                "up: { values = [15, 30], weights = [1, 3] }."
            )
        for value in values:
            check_range(parameter, value)
        values, weights = map(list, zip(*sorted(zip(values, weights, strict=True)), strict=True))
        return cls("choice", values[0], values[-1], {}, None, tuple(values), tuple(weights))

    @classmethod
    def _read_frozen(cls, parameter: Parameter, law: Any) -> "Distribution":
        name, allowed = parameter.name, parameter.range
        try:
            median = _inverse(law)(0.5)
        except (TypeError, ValueError):
            median = math.nan
        if np.ndim(median) or not np.isfinite(median):
            raise InputError(
                f"The scipy distribution of {name} needs one valid number for each of its "
                "parameters, as in scipy.stats.gamma(2, scale=3)."
            )
        kind = _frozen_text(law)
        if not allowed.low <= median <= allowed.high:
            raise InputError(
                f"Most of {kind} lies outside the range of {name}, {allowed.words}. "
                "Change its location or its scale."
            )
        below, up_to = _shares_at(law, allowed.low, allowed.high)
        if (lost := 1 - (up_to - below)) > 0.01:
            warn(f"{lost:.0%} of {kind} is cut off by the range of {name}, {allowed.words}.")
        return cls(kind, allowed.low, allowed.high, {}, law)

    def __str__(self) -> str:
        if self.frozen is not None:
            below, up_to = _shares_at(self.frozen, self.low, self.high)
            cuts = [f"below {self.low:g}"] if below > 1e-12 else []
            cuts += [f"above {self.high:g}"] if up_to < 1 - 1e-12 else []
            return self.kind + (f", cut {' and '.join(cuts)}" if cuts else "")
        if self.values:
            lists = (" ".join(map(plain_number, own)) for own in (self.values, self.weights))
            return "choice(values={}, weights={})".format(*lists)
        ends = {"low": self.low, "high": self.high}
        shown = {
            key: value for key, value in (ends | dict(self.shape)).items() if abs(value) < 1e300
        }
        return f"{self.kind}({', '.join(f'{k}={plain_number(v)}' for k, v in shown.items())})"

    def quantiles(self, u: Floats) -> Floats:
        """The values below which the shares `u` of the distribution lie."""
        low, high = self.low, self.high
        if self.frozen is not None:
            values = _inverse(self.frozen)(_between(u, *_shares_at(self.frozen, low, high)))
            if np.isnan(values).any():
                raise InputError(f"{self.kind} gives NaN for some draws. Check its parameters.")
        elif self.values:
            sums = np.cumsum(self.weights)
            values = np.take(self.values, np.searchsorted(sums[:-1], u * sums[-1], "right"))
        elif self.kind == "beta":
            from scipy.special import betaincinv

            values = low + (high - low) * betaincinv(self.shape["a"], self.shape["b"], u)
        elif self.kind == "uniform":
            values = low + (high - low) * u
        elif self.kind == "log-uniform":
            values = low * np.exp(math.log(high / low) * u)
        elif self.kind == "triangular":
            rise, fall = self.shape["mode"] - low, high - self.shape["mode"]
            left, right = np.sqrt(u * (high - low) * rise), np.sqrt((1 - u) * (high - low) * fall)
            values = np.where(u * (high - low) < rise, low + left, high - right)
        elif self.kind == "normal":
            values = _cut_normal(u, self.shape["mean"], self.shape["std"], low, high)
        else:
            variance = math.log1p((self.shape["std"] / self.shape["mean"]) ** 2)
            centre = math.log(self.shape["mean"]) - variance / 2
            ends = math.log(low) if low > 0 else -math.inf, math.log(high)
            values = np.exp(_cut_normal(u, centre, math.sqrt(variance), *ends))
        return np.asarray(np.clip(values, low, high), np.float64)


def unit_draws(method: str, dimensions: int, seed: int | Sequence[int]) -> Callable[[int], Floats]:
    """A function that gives the next points of a seeded sequence in the unit cube."""
    random = np.random.default_rng(seed)
    if method == "random":
        return lambda count: random.random((count, dimensions))
    from scipy.stats import qmc

    engine: Any = (qmc.Sobol if method == "sobol" else qmc.LatinHypercube)(dimensions, rng=random)

    def draw(count: int) -> Floats:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # the manual says so
            return np.asarray(engine.random(count))

    return draw


def _listed(typed: Any) -> list[Any]:
    """A list, or text with spaces between the numbers, as a command has it."""
    return typed.split() if isinstance(typed, str) else list(np.ravel(np.array(typed, object)))


def _cut_normal(u: Floats, mean: float, std: float, low: float, high: float) -> Floats:
    from scipy.special import ndtr, ndtri

    below, up_to = ndtr((low - mean) / std), ndtr((high - mean) / std)
    return np.asarray(mean + std * ndtri(_between(u, below, up_to)))


def _between(u: Floats, below: float, up_to: float) -> Floats:
    return np.clip(below + (up_to - below) * u, 2.0**-53, 1 - 2.0**-53)


def _inverse(law: Any) -> Any:
    return law.ppf if hasattr(law, "ppf") else law.icdf


def _shares_at(law: Any, low: float, high: float) -> tuple[float, float]:
    """How much lies below `low`, and up to `high`. A discrete law may have mass at `low` itself."""
    with np.errstate(all="ignore"):
        below = 0 if low < -1e300 else law.cdf(np.nextafter(low, -np.inf))
        return float(below), 1.0 if high > 1e300 else float(law.cdf(high))


def _frozen_text(law: Any) -> str:
    if not hasattr(law, "dist"):  # an object's default text holds its address, which changes
        return "scipy." + (type(law).__name__ if " at 0x" in str(law) else str(law))
    given = [plain_number(float(value)) if np.ndim(value) == 0 else "…" for value in law.args]
    given += [f"{key}={np.asarray(value).tolist()}" for key, value in sorted(law.kwds.items())]
    return f"scipy.{law.dist.name}({', '.join(given)})"
