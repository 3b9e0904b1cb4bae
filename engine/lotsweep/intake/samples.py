"""Uncertain inputs: distributions, and seeded draws from them."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotsweep.errors import InputError
from lotsweep.intake.values import (
    Floats,
    check_keys,
    check_range,
    read_choice,
    read_number,
)
from lotsweep.model.parameters import parameter_of
from lotsweep.scenarios.inputs import plain_number

METHODS = ("sobol", "lhs", "random")
SAMPLE_KEYS = ("sample", "num", "seed")

# The keys that each kind needs. The normal ones may also be cut by low and high.
_KINDS = {
    "uniform": ("low", "high"),
    "log-uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "std"),
    "log-normal": ("mean", "std"),
}


@dataclass(frozen=True)
class Distribution:
    kind: str
    low: float
    high: float
    shape: Mapping[str, float]

    @classmethod
    def read(cls, name: str, spec: object) -> "Distribution":
        """From `(low, high)`, or from a table with `distribution` and that one's keys."""
        if isinstance(spec, Sequence | np.ndarray) and not isinstance(spec, str) and len(spec) == 2:
            spec = {"low": spec[0], "high": spec[1]}
        if not isinstance(spec, Mapping):
            raise InputError(
                f"{name} needs a distribution, such as {{ low = 1, high = 2 }}, not {spec!r}."
            )
        typed = str(spec.get("distribution", "uniform")).lower()
        kind = read_choice(
            "distribution",
            "log-" + typed[3:].lstrip("-_ ") if typed.startswith("log") else typed,
            _KINDS,
        )
        check_keys(spec, dict.fromkeys(("distribution", *_KINDS[kind], "low", "high")))
        if not spec.keys() >= set(_KINDS[kind]):
            raise InputError(f"A {kind} distribution of {name} needs {' and '.join(_KINDS[kind])}.")

        given = {
            key: read_number(name, value) for key, value in spec.items() if key != "distribution"
        }
        for key, value in given.items():
            if not math.isfinite(value):
                raise InputError(f"The {key} of {name} must be finite.")
            if key != "std":
                check_range(name, value)
        allowed = parameter_of(name).range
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

    def __str__(self) -> str:
        ends = {"low": self.low, "high": self.high}
        shown = {
            key: value for key, value in (ends | dict(self.shape)).items() if abs(value) < 1e300
        }
        return f"{self.kind}({', '.join(f'{k}={plain_number(v)}' for k, v in shown.items())})"

    def quantiles(self, u: Floats) -> Floats:
        """The values below which the shares `u` of the distribution lie."""
        low, high = self.low, self.high
        if self.kind == "uniform":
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
        return np.clip(values, low, high)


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


def _cut_normal(u: Floats, mean: float, std: float, low: float, high: float) -> Floats:
    from scipy.special import ndtr, ndtri

    below, up_to = ndtr((low - mean) / std), ndtr((high - mean) / std)
    share = np.clip(below + (up_to - below) * u, 2.0**-53, 1 - 2.0**-53)
    return np.asarray(mean + std * ndtri(share))
