"""Choosing points by value, range or label. A value is matched or refused, never replaced."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed, unknown
from lotsweep.model.model import Model
from lotsweep.parse.values import read_number
from lotsweep.scenarios.scenarios import Index
from lotsweep.sources.dataset import model_in
from lotsweep.sources.names import input_values
from lotsweep.sources.source import Source, is_a_decision

# A typed decimal and an axis value may differ by this share and still be the same number.
_ROUNDING = 1e-11
_LAST_BITS = 5e-16


def select(dataset: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """The selection, less each dimension that it brings down to one position."""
    chosen = positions_of(
        model_in(dataset.attrs), dataset.coords.variables, dataset.sizes, selection
    )
    part = dataset.isel(chosen)
    return part.squeeze([dim for dim in chosen if part.sizes[dim] == 1])


def positions_of(
    model: Model,
    coords: Mapping[Any, xr.Variable],
    sizes: Mapping[Any, int],
    selection: Mapping[str, Any],
) -> dict[str, Index]:
    """The positions that a selection picks along each dimension that it touches.

    A key is an axis, or any coordinate along one axis. A value is a label, a number or its text,
    a list of those, or a range with both ends included: a slice, or "LOW:HIGH".
    """
    named = {str(name): c for name, c in coords.items() if c.ndim <= 1}
    named |= {str(d): xr.Variable(d, np.arange(n)) for d, n in sizes.items() if d not in named}
    chosen: dict[Any, NDArray[np.intp]] = {}
    seen = set()
    for typed, wanted in selection.items():
        name = typed if typed in named else model.full_name(typed)
        if name not in named:
            raise unknown("axis", typed, named)
        if name in seen:
            raise InputError(f"{name} is selected twice. Keep one.")
        seen.add(name)
        at = _positions(name, np.atleast_1d(named[name].values), wanted)
        for dim in named[name].dims:
            chosen[dim] = at[np.isin(at, chosen[dim])] if dim in chosen else at
            if not len(chosen[dim]):
                raise InputError(f"No position along {dim} meets all of the selection. Loosen it.")
    return {dim: as_index(at) for dim, at in chosen.items()}


def as_index(at: NDArray[np.intp]) -> Index:
    """Some positions, as a slice if they follow each other."""
    return slice(int(at[0]), int(at[-1]) + 1) if (np.diff(at) == 1).all() else at


def _positions(name: str, labels: NDArray[Any], wanted: Any) -> NDArray[np.intp]:
    is_text = labels.dtype.kind not in "fiu"
    labels = labels.astype(object) if is_text else labels
    if isinstance(wanted, str) and not (is_text and wanted in labels):
        if ":" in wanted and not is_text:
            low, _, high = wanted.partition(":")
            wanted = slice(low.strip() or None, high.strip() or None)
        elif "," in wanted:
            wanted = [part.strip() for part in wanted.split(",")]
    if isinstance(wanted, slice):
        return _in_range(name, labels, wanted)
    if np.ndim(wanted):
        wanted = list(getattr(wanted, "values", wanted))
        if not wanted:
            raise InputError(f"The list for {name} is empty. Give it a value.")
        quick = _find_texts(labels, wanted) if is_text else _find_numbers(name, labels, wanted)
        found = [
            at if len(at) else _positions(name, labels, value)
            for value, at in zip(wanted, quick, strict=True)
        ]
        return np.asarray(pd.unique(np.concatenate(found)))
    if is_text:
        at = np.flatnonzero(labels == str(wanted))
        if not len(at):
            raise unknown(f"label of {name}:", wanted, map(str, labels[:100_000]))
        return at
    value = read_number(name, getattr(wanted, "values", wanted))
    at = np.flatnonzero(labels == value)
    if not len(at):
        at = np.flatnonzero(np.isclose(labels, value, rtol=_ROUNDING, atol=0))
    if not len(at):
        raise InputError(f"{name} has no value {value:.12g}. {_neighbours(labels, value)}")
    return at


def _find_texts(labels: NDArray[Any], wanted: list[Any]) -> list[Any]:
    """The positions of each of many labels, in one pass. Anything else gets none."""
    found: dict[str, list[int]] = {str(value): [] for value in wanted}
    for at in np.flatnonzero(pd.Index(labels, dtype=object).isin(list(found))).tolist():
        found[labels[at]].append(at)
    return [found[str(value)] for value in wanted]


def _find_numbers(name: str, labels: NDArray[Any], wanted: list[Any]) -> list[Any]:
    """The positions of each of many numbers, with one sort. Anything else gets none."""
    order = np.argsort(labels, kind="stable")
    ascending = labels[order].astype(np.float64)

    def within(value: float, share: float) -> NDArray[np.intp]:
        low, high = sorted((value * (1 - share), value * (1 + share)))
        return np.sort(order[ascending.searchsorted(low) : ascending.searchsorted(high, "right")])

    def find(typed: Any) -> Any:
        try:
            value = read_number(name, typed)
        except InputError:
            return ()
        if np.isnan(value):
            return ()
        exact = within(value, 0)
        return exact if len(exact) else within(value, _ROUNDING)

    return list(map(find, wanted))


def _in_range(name: str, labels: NDArray[Any], wanted: slice) -> NDArray[np.intp]:
    if labels.dtype == object or wanted.step is not None:
        raise InputError(f"A range of {name} needs numbers, and no step. Give a list instead.")
    start = -np.inf if wanted.start is None else read_number(name, wanted.start)
    stop = np.inf if wanted.stop is None else read_number(name, wanted.stop)
    low, high = sorted((start, stop))
    # A formula's value may miss an end in its last bits.
    at_an_end = np.isclose(labels, low, _LAST_BITS, 0) | np.isclose(labels, high, _LAST_BITS, 0)
    inside = (low <= labels) & (labels <= high) | at_an_end & (labels.dtype.kind == "f")
    if not len(at := np.flatnonzero(inside)):
        raise InputError(
            f"{name} has no value from {low:.12g} to {high:.12g}. {_neighbours(labels, low)}"
        )
    return at


def _neighbours(labels: NDArray[Any], low: float) -> str:
    values = np.unique(labels[~np.isnan(labels)])
    start = min(max(0, int(np.searchsorted(values, low)) - 1), max(0, len(values) - 2))
    nearest = [f"{value:.12g}" for value in values[start : start + 2]]
    return f"The nearest {'are' if len(nearest) > 1 else 'is'} {' and '.join(nearest)}."


def subset(source: Source, selection: Mapping[str, Any]) -> Source:
    """Part of a source, by value or label. An axis that is fixed stays, with one position."""
    if not selection:
        return source
    model = source.model
    if "case" in selection and model.cases:
        raise InputError(
            "case is not an axis of the sweep. One case's own optimum is an output, such as "
            f"case_{model.objective}_2, and the points that it wins are where best_case == 2."
        )
    labels = {**source.coordinates, **_unlabelled_inputs(source, selection)}
    positions = positions_of(model, labels, source.sizes, selection)
    if options := [axis for axis in source.chosen if axis in positions]:
        raise is_a_decision(options[0])
    return source.take(positions)


def _unlabelled_inputs(source: Source, typed: Iterable[str]) -> dict[str, Any]:
    """As coordinates, those of some names that a formula or a constant gives."""
    known = {*source.coordinates, *source.sizes, *source.default, *source.model.categories}
    found = {}
    for name in {source.model.full_name(name) for name in typed if name not in known} - known:
        if not source.has_inputs or name not in source.scenarios:
            continue
        if len(dims := source.scenarios.dims_of(name)) > 1:
            raise InputError(
                f"{name} varies along {listed(dims)}, so it picks no part of one axis. "
                f'Select those, or query with a condition such as where="{name} > 1".'
            )
        found[name] = input_values(source, name)
    return found
