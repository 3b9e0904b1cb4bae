"""Scenarios, and what is wanted of them. Also how a result describes itself in attributes."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotsweep.errors import InputError, listed, unknown
from lotsweep.model.flags import FLAGS
from lotsweep.model.outputs import (
    BEST,
    CASES,
    LINES,
    OF_THE_OPTIMUM,
    ORDERABLE,
    ORDERABLE_REGRET,
    OUTPUTS,
    PER_CASE,
    REGRET,
    STATUS,
    is_per_case,
    names,
)
from lotsweep.model.parameters import LIMITS, MODEL
from lotsweep.scenarios.scenarios import Coordinate, Scenarios, as_text

INPUTS_ATTRIBUTE = "lotsweep_inputs"
DTYPES = ("float64", "float32")
_CASE = Coordinate(("case",), np.array(CASES), {"units": "1", "long_name": "credit case"})


@dataclass(frozen=True)
class Job:
    scenarios: Scenarios
    outputs: tuple[str, ...]
    dtype: str = "float64"
    title: str = ""

    @classmethod
    def read(
        cls, scenarios: Scenarios, outputs: object, dtype: object, title: object = None
    ) -> "Job":
        """A job from what the user typed."""
        if not isinstance(title, str | None):
            raise InputError(f"title must be text, not {title!r}.")
        return cls(scenarios, _read_outputs(scenarios, outputs), _read_dtype(dtype), title or "")

    @property
    def variables(self) -> dict[str, str]:
        """Each variable of the result, with its dtype. `best_case` comes last."""
        return dict.fromkeys(self.outputs, self.dtype) | STATUS

    @property
    def coords(self) -> dict[str, Coordinate]:
        by_case = any(map(is_per_case, self.outputs))
        return {**self.scenarios.coords, **({"case": _CASE} if by_case else {})}

    def sizes_of(self, variable: str) -> dict[str, int]:
        return {**self.scenarios.sizes, **({"case": len(CASES)} if is_per_case(variable) else {})}

    @property
    def bytes_per_point(self) -> int:
        return sum(
            np.dtype(dtype).itemsize * (len(CASES) if is_per_case(name) else 1)
            for name, dtype in self.variables.items()
        )

    @property
    def attrs(self) -> dict[str, str]:
        """Text only, so that any file format can hold it."""
        title = {"title": self.title} if self.title else {}
        return {**title, INPUTS_ATTRIBUTE: json.dumps(recipe(self.scenarios), ensure_ascii=False)}


def recipe(scenarios: Scenarios) -> dict[str, Any]:
    """All that it takes to rebuild scenarios from their coordinates."""
    # A parameter that is newer than a store, and is switched off, leaves its identity alone.
    neutral = {parameter.name: parameter.neutral for parameter in MODEL}
    fixed = {name: value for name, value in scenarios.fixed.items() if value != neutral.get(name)}
    return {
        "base": scenarios.base,
        "dims": list(scenarios.sizes),
        "fixed": {name: as_text(value) for name, value in fixed.items()},
        "varying": dict(scenarios.varying),
    }


def from_recipe(
    recipe: Mapping[str, Any], sizes: Mapping[str, int], coords: Mapping[str, Coordinate]
) -> Scenarios:
    fixed = {name: _from_text(text) for name, text in recipe["fixed"].items()}
    given = {*fixed, *recipe["varying"]}
    needed = MODEL + LIMITS if any(limit.name in given for limit in LIMITS) else MODEL
    fixed |= {
        p.name: float(p.neutral) for p in MODEL if p.name not in given and p.neutral is not None
    }
    if absent := {"rework_return", *(p.name for p in needed)} - given - fixed.keys():
        raise InputError(
            f"These results record no value for {listed(sorted(absent))}, so their inputs are "
            "unknown. Solve them again from their sweep."
        )
    return Scenarios(sizes, recipe["base"], fixed, recipe["varying"], coords)


def _from_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def variable_attrs(name: str) -> dict[str, Any]:
    if name == "flags":
        return {
            "units": "1",
            "long_name": "why a point has no answer, or needs care",
            "flag_masks": [flag.bit for flag in FLAGS],
            "flag_meanings": " ".join(flag.name for flag in FLAGS),
        }
    if name == "best_case":
        return {
            "units": "1",
            "long_name": "credit case of the best policy",
            "flag_values": [-1, 0, *CASES],
            "flag_meanings": "no_optimum not_computed case_1 case_2 case_3",
        }
    return {"units": OUTPUTS[name].unit, "long_name": OUTPUTS[name].meaning}


def default_outputs(scenarios: Scenarios) -> tuple[str, ...]:
    if scenarios.has_policy:
        orderable = (*ORDERABLE, ORDERABLE_REGRET) if scenarios.has_limits else ()
        return names((BEST[0], REGRET, *BEST[1:], *orderable, *LINES))
    return names(BEST + PER_CASE + (ORDERABLE if scenarios.has_limits else ()))


def possible_outputs(scenarios: Scenarios) -> tuple[str, ...]:
    return tuple(OUTPUTS) if scenarios.has_policy else names(OF_THE_OPTIMUM)


def _read_outputs(scenarios: Scenarios, typed: object) -> tuple[str, ...]:
    if typed is None:
        return default_outputs(scenarios)
    if isinstance(typed, str):
        typed = [typed]
    if not isinstance(typed, Iterable) or not (outputs := list(typed)):
        raise InputError(f'outputs must be a list of names, such as ["profit"], not {typed!r}.')
    known = [*possible_outputs(scenarios), *STATUS]
    for name in outputs:
        if not isinstance(name, str) or name not in known:
            raise unknown("output", name, known)
    return tuple(dict.fromkeys(name for name in outputs if name not in STATUS))


def _read_dtype(typed: Any) -> str:
    try:
        name: str = np.dtype(typed).name
    except (TypeError, ValueError):
        name = str(typed)
    if name not in DTYPES:
        raise InputError(f'dtype must be "float64" or "float32", not {typed!r}.')
    return name
