"""Scenarios, and what is wanted of them. Also how a result describes itself in attributes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lotsweep.errors import InputError, listed
from lotsweep.model.default import default_model
from lotsweep.model.definition import model_from
from lotsweep.model.edits import advantage
from lotsweep.model.model import Edits, Model
from lotsweep.model.parts import IMPRECISE, NOT_CONVERGED, Flag, Output
from lotsweep.scenarios.outputs import read_outputs
from lotsweep.scenarios.scenarios import Coordinate, Scenarios, as_text

INPUTS_ATTRIBUTE = "lotsweep_inputs"
OPTIONS = "options"
DTYPES = ("float64", "float32")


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
        if with_formulas is not scenarios:
            for name, _ in with_formulas.edits.derived:
                with_formulas.solution[name]  # refuses a derivative that does not exist
        return job

    @property
    def model(self) -> Model:
        return self.scenarios.model

    @cached_property
    def catalogue(self) -> dict[str, Output]:
        """Every output that its scenarios have, and the `advantage` that `best_per` adds."""
        lead = advantage(self.model)
        return {**({lead.name: lead} if lead.name in self.outputs else {}), **self.model.outputs}

    def dtype_of(self, name: str) -> str:
        own = self.catalogue.get(name)
        return self.model.status_dtypes.get(name) or (own and own.dtype) or self.dtype

    @property
    def _flags(self) -> list[Flag]:
        """The built-in model's exact answers never have those of a search."""
        model = self.model
        is_exact = not (model.definition or (model.edits and self.scenarios.solution.is_searched))
        return [f for f in model.flags if not (is_exact and f in (NOT_CONVERGED, IMPRECISE))]

    def attrs_of(self, name: str) -> dict[str, Any]:
        if name in self.model.status_dtypes:
            return status_attrs(self.model, name, self._flags)
        attrs, options = output_attrs(self.catalogue[name]), options_of(self.scenarios)
        return attrs | ({OPTIONS: options[name]} if name in options else {})

    @property
    def data_vars(self) -> dict[str, str]:
        """Each array of the result, with its dtype. The model's `status` comes last."""
        return {name: self.dtype_of(name) for name in self.outputs} | self.model.status_dtypes

    @property
    def coords(self) -> dict[str, Coordinate]:
        model, coords = self.model, dict(self.scenarios.coords)
        if any(map(model.dims_of, self.outputs)):
            attrs = {"units": "1", "long_name": model.case_noun}
            coords["case"] = Coordinate(("case",), np.array(model.case_numbers), attrs)
        return coords

    def sizes_of(self, name: str) -> dict[str, int]:
        own = dict.fromkeys(self.model.dims_of(name), len(self.model.cases))
        return {**self.scenarios.sizes, **own}

    @property
    def bytes_per_point(self) -> int:
        return sum(
            np.dtype(dtype).itemsize * len(self.model.variables_of([name]))
            for name, dtype in self.data_vars.items()
        )

    @property
    def attrs(self) -> dict[str, str]:
        """Text only, so that any file format can hold it."""
        attrs = {"title": self.title} if self.title else {}
        if self.scenarios.edits or self.model.definition:
            attrs["method"] = "search" if self.scenarios.solution.is_searched else "exact"
        return attrs | {INPUTS_ATTRIBUTE: recipe_text(self.scenarios)}


def options_of(scenarios: Scenarios) -> dict[str, str]:
    """For each `best_<axis>`, the labels that it counts along, in JSON."""
    labels = {axis: scenarios.coords[axis].values.tolist() for axis in scenarios.model.chosen}
    return {f"best_{axis}": json.dumps(own, default=str) for axis, own in labels.items()}


def recipe(scenarios: Scenarios) -> dict[str, Any]:
    """All that it takes to rebuild scenarios from their coordinates."""
    # A parameter that is newer than a store, and is switched off, leaves its identity alone.
    neutral = neutral_values(scenarios.original)
    fixed = {name: value for name, value in scenarios.fixed.items() if value != neutral.get(name)}
    return {
        "base": scenarios.base,
        "dims": list(scenarios.sizes),
        "fixed": {name: as_text(value) for name, value in fixed.items()},
        "varying": dict(scenarios.varying),
        **({"model": scenarios.edits.to_json()} if scenarios.edits else {}),
        **({"definition": text} if (text := scenarios.original.definition) else {}),
    }


def recipe_text(scenarios: Scenarios) -> str:
    return json.dumps(recipe(scenarios), ensure_ascii=False)


def from_recipe(
    recipe: Mapping[str, Any], sizes: Mapping[str, int], coords: Mapping[str, Coordinate]
) -> Scenarios:
    fixed = {name: _from_text(text) for name, text in recipe["fixed"].items()}
    model, edits = original_of(recipe), Edits.from_json(recipe.get("model", {}))
    given = {*fixed, *recipe["varying"], *edits.optimized}
    fixed |= {name: value for name, value in neutral_values(model).items() if name not in given}
    unused = model.limit_names if given.isdisjoint(model.limit_names) else ()
    if absent := model.parameters.keys() - {*unused, *given, *fixed}:
        raise InputError(
            f"These results record no value for {listed(sorted(absent))}, so their inputs are "
            "unknown. Solve them again from their sweep."
        )
    return Scenarios(sizes, recipe["base"], fixed, recipe["varying"], coords, model, edits)


def original_of(recipe: Mapping[str, Any]) -> Model:
    """The model before its edits. The built-in one is recorded by its version alone."""
    return model_from(recipe["definition"]) if "definition" in recipe else default_model()


def neutral_values(model: Model) -> dict[str, float]:
    return {
        name: float(each.neutral)
        for name, each in model.parameters.items()
        if each.neutral is not None and name not in model.limit_names
    }


def _from_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def status_attrs(model: Model, name: str, flags: Sequence[Flag]) -> dict[str, Any]:
    if name == "flags":
        return {
            "units": "1",
            "long_name": "why a point has no answer, or needs care",
            "flag_masks": [flag.bit for flag in flags],
            "flag_meanings": " ".join(flag.name for flag in flags),
        }
    cases = (f"case_{case}" for case in model.case_numbers)
    return {
        "units": "1",
        "long_name": f"{model.case_noun} of the best policy",
        "flag_values": [-1, 0, *model.case_numbers],
        "flag_meanings": " ".join(["no_optimum", "not_computed", *cases]),
    }


def output_attrs(output: Output) -> dict[str, Any]:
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
