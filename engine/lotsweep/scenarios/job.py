"""Scenarios, and what is wanted of them. Also how a result describes itself in attributes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lotsweep.errors import InputError, listed
from lotsweep.inventory.flags import FLAGS
from lotsweep.inventory.outputs import ADVANTAGE, CASES, OUTPUTS, STATUS, Output, is_per_case
from lotsweep.inventory.parameters import LIMITS, MODEL
from lotsweep.model.edits import Extensions
from lotsweep.scenarios.outputs import possible_outputs, read_outputs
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
        with_formulas, names = read_outputs(scenarios, outputs)
        job = cls(with_formulas, names, _read_dtype(dtype), title or "")
        if with_formulas.extensions is not scenarios.extensions:
            for name, _ in with_formulas.extensions.derived:
                with_formulas.solution[name]  # refuses a derivative that does not exist
        return job

    @cached_property
    def catalogue(self) -> dict[str, Output]:
        """Every output that its scenarios have, and the `advantage` that `best_per` adds."""
        kept = {ADVANTAGE.name: ADVANTAGE} if ADVANTAGE.name in self.outputs else {}
        return kept | possible_outputs(self.scenarios)

    def dtype_of(self, plane: str) -> str:
        own = self.catalogue.get(plane)
        return STATUS.get(plane) or (own and own.dtype) or self.dtype

    def attrs_of(self, variable: str) -> dict[str, Any]:
        return variable_attrs(variable if variable in STATUS else self.catalogue[variable])

    @property
    def variables(self) -> dict[str, str]:
        """Each variable of the result, with its dtype. `best_case` comes last."""
        return {name: self.dtype_of(name) for name in self.outputs} | STATUS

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
        attrs = {"title": self.title} if self.title else {}
        if self.scenarios.extensions:
            attrs["method"] = "search" if self.scenarios.solution.is_searched else "exact"
        return attrs | {INPUTS_ATTRIBUTE: recipe_text(self.scenarios)}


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
        **({"model": scenarios.extensions.to_json()} if scenarios.extensions else {}),
    }


def recipe_text(scenarios: Scenarios) -> str:
    return json.dumps(recipe(scenarios), ensure_ascii=False)


def from_recipe(
    recipe: Mapping[str, Any], sizes: Mapping[str, int], coords: Mapping[str, Coordinate]
) -> Scenarios:
    fixed = {name: _from_text(text) for name, text in recipe["fixed"].items()}
    extensions = Extensions.from_json(recipe.get("model", {}))
    given = {*fixed, *recipe["varying"], *extensions.optimized}
    needed = MODEL + LIMITS if any(limit.name in given for limit in LIMITS) else MODEL
    fixed |= {
        p.name: float(p.neutral) for p in MODEL if p.name not in given and p.neutral is not None
    }
    if absent := {"rework_return", *(p.name for p in needed)} - given - fixed.keys():
        raise InputError(
            f"These results record no value for {listed(sorted(absent))}, so their inputs are "
            "unknown. Solve them again from their sweep."
        )
    return Scenarios(sizes, recipe["base"], fixed, recipe["varying"], coords, extensions)


def _from_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def variable_attrs(name: str | Output) -> dict[str, Any]:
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
    output = OUTPUTS[name] if isinstance(name, str) else name
    attrs: dict[str, Any] = {"units": output.unit, "long_name": output.meaning}
    if output.categories:
        attrs["flag_values"] = list(range(-1, len(output.categories)))
        attrs["flag_meanings"] = " ".join(["no_optimum", *output.categories])
    return attrs


def _read_dtype(typed: Any) -> str:
    try:
        name: str = np.dtype(typed).name
    except (TypeError, ValueError):
        name = str(typed)
    if name not in DTYPES:
        raise InputError(f'dtype must be "float64" or "float32", not {typed!r}.')
    return name
