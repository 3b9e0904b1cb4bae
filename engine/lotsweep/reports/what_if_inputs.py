"""What a reader of the live section can pick and move, and the values that each starts from."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.inventory.parameters import (
    FACTOR,
    NO_FREE_SHORTAGES,
    PARAMETERS,
    POLICY,
    REWORK_RETURNS,
    is_factor,
    parameter_of,
)
from lotsweep.reports.markup import script_json
from lotsweep.scenarios.inputs import Rule, formula_of, split_column
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.views.formatting import label
from lotsweep.views.headings import REWORK_WORDS

MOST_BYTES = 1_800_000
_MOST_OPTIONS, _MOST_CELLS, _LONGEST_LABEL = 20_000, 300_000, 120
_REWORK_OPTIONS = [REWORK_WORDS[name] for name in REWORK_RETURNS]


def in_words(name: str) -> str:
    """What an input is called on the page."""
    if is_factor(name):
        return f"factor on {in_words(name.removesuffix(FACTOR))}"
    return parameter_of(name).meaning.replace("_", " ")


def spelt_in_words(text: str) -> str:
    """A formula or a sentence, with words for the inputs that it names."""
    return re.sub(r"\w+", lambda found: in_words(found[0]), text).replace(" * ", " × ")


def packed(values: Iterable[float]) -> list[float | str]:
    """Numbers for JSON. Those that it lacks become text that JavaScript's `Number` reads."""
    return [float(v) if math.isfinite(v) else json.dumps(float(v)) for v in values]


def menus_and_inputs(
    scenarios: Scenarios, start: Mapping[str, int], chosen: Collection[str]
) -> tuple[dict[str, Any], tuple[Rule, ...], list[str]]:
    """The page's data, the rules of its inputs, and a sentence for each menu that was cut."""
    menus = [dim for dim in scenarios.sizes if dim in chosen or _is_menu(scenarios, dim)]
    sizes = {dim: scenarios.sizes[dim] for dim in menus}
    kept = {dim: min(size, _MOST_OPTIONS) for dim, size in sizes.items()}
    columns = [scenarios.coords[held].dims for held in scenarios.varying.values()]
    while True:
        is_least = max(kept.values(), default=1) == 1
        cells = sum(math.prod(kept.get(dim, 1) for dim in dims) for dims in columns)
        if is_least or cells <= _MOST_CELLS:
            part = scenarios.take([slice(kept.get(dim)) for dim in scenarios.sizes])
            names = sorted(part.input_names, key=_place)
            rules, inputs = zip(*(_input(part, name, kept, start) for name in names), strict=True)
            data = {"menus": [_menu(part, dim) for dim in kept], "inputs": inputs}
            if is_least or len(script_json(data).encode()) <= MOST_BYTES:
                break
        longest = max(kept, key=kept.__getitem__)
        kept[longest] = kept[longest] * 2 // 3
    cuts = [
        f"To keep the file small, the menu for {in_words(dim)} has only the first {kept[dim]:,} "
        f"of {size:,}."
        for dim, size in sizes.items()
        if kept[dim] < size
    ]
    return data, rules, cuts


def _place(name: str) -> tuple[int, str]:
    known, stem = [*POLICY, *PARAMETERS], name.removesuffix(FACTOR)
    return known.index(stem) if stem in known else len(known), name


def _is_menu(scenarios: Scenarios, dim: str) -> bool:
    """Whether an axis lists things, and not amounts."""
    return any(
        c.is_text or c.attrs.get("kind") == "table"
        for c in scenarios.coords.values()
        if dim in c.dims
    )


def _menu(scenarios: Scenarios, dim: str) -> dict[str, Any]:
    own, inputs = scenarios.coords.get(dim), scenarios.varying.values()
    parts = [own.values.tolist() if own else range(1, scenarios.sizes[dim] + 1)]
    parts += [
        c.values.tolist()
        for name, c in scenarios.coords.items()
        if c.dims == (dim,) and c.is_text and name != dim and name not in inputs
    ][:1]
    texts = [" · ".join(filter(None, map(label, row))) for row in zip(*parts, strict=True)]
    texts = [t if len(t) <= _LONGEST_LABEL else f"{t[:80]}…{t[-39:]}" for t in texts]
    counts = Counter(texts)
    options = [t if counts[t] == 1 else f"{t} (row {n})" for n, t in enumerate(texts, start=1)]
    return {"name": dim, "words": in_words(dim), "options": options}


def _input(
    scenarios: Scenarios, name: str, menus: Collection[str], start: Mapping[str, int]
) -> tuple[Rule, dict[str, Any]]:
    """Each formula is a choice in the graph, so that a typed number can take its place."""
    if name in scenarios.varying:
        column = scenarios.coords[scenarios.varying[name]]
        rule, arrays = split_column(name, column.values)
        dims, formulas = column.dims, rule.formulas
        values, choices = arrays[name], arrays.get(name + "?", np.array(-1.0))
    else:
        given = scenarios.fixed[name]
        given = REWORK_RETURNS.index(str(given)) if name == "rework_return" else given
        dims, formulas = (), (given,) if isinstance(given, str) else ()
        values = np.array(math.nan if formulas else given, float)
        choices = np.array(0.0 if formulas else -1.0)
    along = [dim for dim in dims if dim in menus]
    others = [dim for dim in dims if dim not in menus]
    rows = Coordinate(dims, values).aligned([*along, *others])
    for place, dim in enumerate(others, start=len(along)):
        if dim in start:
            rows = rows.take([start[dim]], place)
    rows = rows.reshape(math.prod(rows.shape[: len(along)]), -1)
    swept = values[np.isfinite(values)] if others else np.empty(0)
    parameter = parameter_of(name)
    usual = parameter.default(scenarios.base) if name in PARAMETERS else None
    return Rule(name, formulas, is_column=bool(formulas)), {
        "name": name,
        "words": in_words(name),
        "unit": "" if parameter.unit == "1" else parameter.unit,
        "range": packed([parameter.range.low, parameter.range.high]),
        "rangeWords": parameter.range.words,
        "takesPercent": parameter.range.takes_percent,
        "along": along,
        "values": packed(_middle(rows)),
        "choices": choices.ravel().astype(int).tolist() if formulas else None,
        "formulas": [_formula(text, usual) for text in formulas],
        "swept": packed([swept.min(), swept.max()]) if swept.size else None,
        "usual": packed([usual])[0] if isinstance(usual, int | float) else None,
        "options": _REWORK_OPTIONS if name == "rework_return" else None,
        "isOwn": not (name in PARAMETERS or name in POLICY or is_factor(name)),
        "isPolicy": name in POLICY,
        "isMain": bool(dims) or name in ("demand", "order_cost", "holding_cost", *POLICY),
    }


def _formula(text: str, usual: float | str | None) -> dict[str, Any]:
    return {
        "text": text,
        "words": spelt_in_words(text),
        "names": formula_of(text).names,
        "isUsual": text in (usual, NO_FREE_SHORTAGES),
    }


def _middle(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """The middle one of the numbers in each row, or NaN if it has none."""
    places = (np.count_nonzero(~np.isnan(rows), axis=1) - 1).clip(0) // 2
    middle: NDArray[np.float64] = np.sort(rows, axis=1)[np.arange(len(rows)), places]
    if len(rows) == 1 and rows.size > 1 and middle[0] != float(f"{middle[0]:.10g}"):
        return np.array([float(f"{middle[0]:.4g}")])  # the last digits of a draw mean nothing
    return middle
