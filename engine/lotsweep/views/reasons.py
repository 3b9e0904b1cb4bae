"""Why a point has no answer, by its own inputs; and which options a choice left out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.points import Columns
from lotsweep.graph.expression import Expr, is_nan, literal, where
from lotsweep.groupby.counts import missing_reasons
from lotsweep.groupby.total import TotalSource
from lotsweep.model.parts import MISSING_INPUT, OUT_OF_RANGE
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.sweep.coupled_rows import solve_each
from lotsweep.tables.writers.formatting import label
from lotsweep.views.words import spaced


def reasons(source: Source, output: str) -> dict[str, Expr]:
    """Why a point may lack an output, and where that holds. The last holds wherever it does."""
    missing = missing_reasons(source, expression(source, output))
    if isinstance(source, TotalSource):
        return {"a part of the total has none": missing["points"]}
    found = {}
    for name, value in _suspects(source).items():
        allowed = source.model.parameter(name).range
        if MISSING_INPUT.name in missing:
            found[f"{spaced(name)} is missing"] = missing[MISSING_INPUT.name] & is_nan(value)
        if OUT_OF_RANGE.name in missing:
            is_outside = missing[OUT_OF_RANGE.name] & (
                (value < allowed.low) | (value > allowed.high)
            )
            found[f"{spaced(name)} is outside its range ({allowed.words})"] = is_outside
    found |= {spaced(f.words): missing[f.name] for f in source.model.flags if f.name in missing}
    return found | {"it is masked or undefined": missing["points"]}


def first_reason(why: Mapping[str, Expr]) -> Expr:
    """The place of the first that holds, or NaN."""
    first = literal(math.nan)
    for place, holds in reversed(list(enumerate(why.values()))):
        first = where(holds, float(place), first)
    return first


def with_options_open(scenarios: Scenarios) -> Scenarios:
    """With each chosen axis as one like any other, and no output that reads the choice."""
    model = scenarios.model
    decided = {"advantage", *(f"best_{axis}" for axis in model.chosen)}
    kept = (d for d in model.edits.derived if decided.isdisjoint(model.names_behind(d[1:])))
    scenarios = replace(scenarios, sizes={**scenarios.sizes, **scenarios.options})
    return scenarios.edited(choose=(), derived=tuple(kept))


def competition(scenarios: Scenarios) -> Columns:
    """For each point: how many of the chosen options had an answer, and why the others had none."""
    opened = ComputedSource(Job(with_options_open(scenarios), (scenarios.model.answer(),)))
    why, options = reasons(opened, opened.answer()), scenarios.options
    labels = [scenarios.coords[axis].values.tolist() for axis in options]
    names = [
        " ".join(label(own[at]) for own, at in zip(labels, place, strict=True))
        for place in np.ndindex(*options.values())
    ]
    places = solve_each(opened.scenarios, first_reason(why)).reshape(-1, len(names))
    return {
        "competed": np.isnan(places).sum(axis=1),
        "left_out": left_out(places, names, list(why)),
    }


def left_out(places: NDArray[Any], names: Any, words: list[str]) -> NDArray[Any]:
    """`places` has a row for each choice, with each option's reason among the `words`, or NaN."""
    texts, names = np.full(len(places), "", object), np.broadcast_to(names, places.shape)
    for row, option in np.argwhere(~np.isnan(places)).tolist():
        texts[row] += (
            " " * bool(texts[row]) + f"{names[row, option]}: {words[int(places[row, option])]}."
        )
    return texts


def _suspects(source: Source) -> dict[str, Expr]:
    """The inputs that may be at fault. Causes come before the formulas that they spoil."""
    if not source.has_inputs:
        return {}
    scenarios, model = source.scenarios, source.model
    formulas = [name for name, value in scenarios.fixed.items() if isinstance(value, str)]

    # Where no option can be chosen, all of an option's inputs are missing.
    offered = {
        name
        for name, column in scenarios.varying.items()
        if scenarios.coords[column].is_text or {*scenarios.coords[column].dims} & {*source.chosen}
    }

    def rank(name: str) -> tuple[bool, bool, bool, bool]:
        read = model.formula(str(scenarios.fixed[name])).names if name in formulas else ()
        is_implied = name in model.parameters and scenarios.fixed.get(name) == model.parameters[
            name
        ].default(model.bases[0])
        return (
            name not in model.parameters,
            name in formulas or name in offered,
            is_implied,
            not offered.isdisjoint(read),
        )

    names = sorted({*scenarios.varying, *formulas} - {*model.categories, *model.optional})
    return {n: scenarios.inputs[n] for n in sorted(names, key=rank) if n in scenarios.inputs}
