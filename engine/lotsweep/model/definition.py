"""A model from its definition: tables of names and formulas, which are parsed and never run."""

import functools
import json
import math
from collections.abc import Mapping
from typing import Any

from lotsweep.model.model import Model
from lotsweep.model.parts import (
    INFEASIBLE,
    MISSING_INPUT,
    NOT_COMPUTED,
    OUT_OF_RANGE,
    Decision,
    Line,
    Output,
    Parameter,
    Range,
)


def model_from(definition: Mapping[str, Any]) -> Model:
    return _model_from(json.dumps(definition))


@functools.lru_cache(maxsize=128)
def _model_from(text: str) -> Model:
    spec = json.loads(text)
    lines = {
        name: Line(name, formula, is_income=key == "income")
        for key in ("income", "costs")
        for name, formula in spec.get(key, {}).items()
    }
    objective = "profit" if spec.get("income") else "total_cost"
    decisions, derived = spec["decisions"], spec.get("derived", {})
    outputs = [
        Output(objective, "money", objective.replace("_", " "), is_additive=True),
        *(Output(n, own.get("unit", "1"), own.get("about", n)) for n, own in decisions.items()),
        *(Output(name, "1", name, formula, is_additive=True) for name, formula in derived.items()),
        *(Output(name, "money", name.replace("_", " "), is_additive=True) for name in lines),
    ]
    regret = Output("regret", "money", "loss against the best policy", is_additive=True)
    return Model(
        title=spec.get("title", ""),
        parameters={name: _parameter(name, own) for name, own in spec["parameters"].items()},
        decisions={
            name: Decision(name, str(own["low"]), str(own["high"]), "integer")
            for name, own in decisions.items()
        },
        lines=lines,
        outputs={output.name: output for output in outputs},
        objective=objective,
        defaults=(objective, *decisions, *derived),
        flags=(MISSING_INPUT, OUT_OF_RANGE, INFEASIBLE, NOT_COMPUTED),
        policy={name: Parameter(name, meaning=f"given {name}") for name in decisions},
        policy_outputs={regret.name: regret},
        policy_defaults=(objective, regret.name, *decisions, *derived, *lines),
        definition=spec,
        made_by=(_model_from, (text,)),
    )


def _parameter(name: str, spec: Mapping[str, Any]) -> Parameter:
    low, high = spec.get("low", -math.inf), spec.get("high", math.inf)
    return Parameter(
        name,
        unit=spec.get("unit", "1"),
        range=Range(low, high, f"{low:g} to {high:g}", takes_percent=True),
        meaning=spec.get("about", name),
        defaults={"plain": spec["value"]} if "value" in spec else {},
    )
