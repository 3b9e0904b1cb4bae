"""The answer to a question as rows, delivered to a terminal, a program or a file."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from lotsweep.analysis.points import flattened, metadata_in, metadata_of
from lotsweep.analysis.query import Selection
from lotsweep.errors import InputError, counted
from lotsweep.model.model import Model
from lotsweep.scenarios.job import OPTIONS
from lotsweep.sources.dataset import model_in
from lotsweep.sources.source import Source
from lotsweep.tables.writers import export
from lotsweep.tables.writers.formatting import label, number, percent
from lotsweep.tables.writers.rows import as_labels, as_rows, codes_as_text
from lotsweep.tables.writers.saving import writing
from lotsweep.views.reasons import competition
from lotsweep.views.remarks import count_notes, find_notes, show_remarks
from lotsweep.views.terminal import Screen
from lotsweep.views.words import flag_names

TERMINAL_ROWS = 1000
_MOST_BOXES = 10
# Beside any other variable, a dimension of one of these names is a user's axis.
_OWN_DIMS = {"tail_mean": "tail", "second_order": "other", "hessian": "other"}


def with_choices(dataset: xr.Dataset) -> xr.Dataset:
    """With labels in place of the positions in each `best_<axis>`."""
    found = {}
    for name, places in dataset.data_vars.variables.items():
        if OPTIONS in places.attrs:
            found[name] = places.dims, chosen_labels(places.values, places.attrs[OPTIONS])
    return dataset.assign(found)


def chosen_labels(places: Any, options: str) -> Any:
    labels = np.array([*map(label, json.loads(options)), None], object)
    return labels[np.nan_to_num(places, nan=-1).astype(int), ...]


def for_people(dataset: xr.Dataset) -> xr.Dataset:
    """Without a summary's weights, if they only repeat its counts."""
    is_repeated = {"count", "weight"} <= dataset.data_vars.keys() and "weights" not in dataset.attrs
    return dataset.drop_vars("weight") if is_repeated else dataset


def dataset_columns(dataset: xr.Dataset) -> dict[str, Any]:
    """A row for each point. Cases, quantiles and the like become columns, as `case_share_1`."""
    dataset = with_choices(dataset)
    across = ("case", "quantile", *(dim for name, dim in _OWN_DIMS.items() if name in dataset))
    dims = (str(dim) for variable in dataset.data_vars.values() for dim in variable.dims)
    sizes = {dim: dataset.sizes[dim] for dim in dims if dim not in across}
    labels = [name for dim in sizes for name in (dim, *bin_edges(dataset, dim))]
    columns = {name: flattened(dataset[name].variable, sizes) for name in labels}
    for name, variable in dataset.data_vars.items():
        dim = next((dim for dim in across if dim in variable.dims), None)
        parts = (
            {_heading(name, at): variable.sel({dim: at}) for at in dataset[dim].values}
            if dim
            else {str(name): variable}
        )
        columns |= {key: flattened(part.variable, sizes) for key, part in parts.items()}
    return columns


def _heading(name: object, at: Any) -> str:
    return f"{name}_{at}" if isinstance(at, str) else f"{name}_{at:g}"


def bin_edges(dataset: xr.Dataset, dim: str) -> tuple[str, ...]:
    """The coordinates that hold the edges, if a dimension is one of bins."""
    edges = (f"{dim}_low", f"{dim}_high")
    if not all(name in dataset.coords and dataset[name].dims == (dim,) for name in edges):
        return ()
    return edges if all(dataset[name].dtype.kind == "f" for name in (dim, *edges)) else ()


def frame_columns(frame: pd.DataFrame) -> dict[str, Any]:
    return {str(name): series.to_numpy() for name, series in frame.items()}


def with_flag_names(columns: Mapping[str, Any], model: Model) -> dict[str, Any]:
    if (flags := np.asarray(columns.get("flags"))).dtype.kind not in "fiu":
        return dict(columns)
    return {**columns, "flags": codes_as_text(flags, lambda bits: flag_names(model, bits))}


def labelled(columns: Mapping[str, Any], source: Source) -> dict[str, Any]:
    """With words for `flags`, and for the outputs that are places, such as `best_<axis>`."""
    found = with_flag_names(columns, source.model)
    for name in columns.keys() & {*source.stored, *source.computable}:
        if columns[name].dtype.kind in "fiu" and (labels := source.categories(name)):
            found[name] = as_labels(columns[name], labels)
    return found


def deliver(
    columns: Mapping[str, Any],
    origin: Source | Mapping[Any, Any],
    output: Path | None,
    form: str,
    *,
    brief: Mapping[str, Any] | None = None,
    exact: Any = (),
    latex: Callable[[], str] | None = None,
) -> Screen:
    """Write or print rows. A person sees the `brief` columns, rounded but for the `exact` ones.

    `origin` is the source, or the answer's attributes: a Parquet file keeps its recipe. `latex`
    gives a layout of its own. Returns the screen for any remarks.
    """
    model = origin.model if isinstance(origin, Source) else model_in(origin)
    rows, screen = as_rows(with_flag_names(columns, model)), Screen(form)
    shown = rows if brief is None else as_rows(with_flag_names(brief, model))
    if output is not None:
        saved = shown if export.format_of(output).is_typeset else rows
        export.check_output(output, len(saved))
        metadata = metadata_of(origin) if isinstance(origin, Source) else metadata_in(origin)
        if latex and export.format_of(output) is export.FORMATS["latex"]:
            with writing(output) as file:
                file.write(latex().encode())
        else:
            export.save([saved], output, exact.__contains__, metadata)
        screen.say(f"Saved {counted(len(saved), 'row')} to {output}.")
    if latex and form == "latex":
        print(latex(), end="")
    elif form != "table":
        export.emit([shown if export.FORMATS[form].is_typeset else rows], form, exact.__contains__)
    elif output is None:
        _require_screenful(len(shown))
        screen.rows(shown, exact.__contains__)
    return screen


def deliver_rows(rows: Selection, output: Path | None, form: str) -> None:
    """The same for a selection of any size, which is streamed."""
    source, model, screen = rows.source, rows.source.model, Screen(form)

    def as_table(batch: Mapping[str, Any]) -> pa.Table:
        return as_rows(labelled(batch, source))

    def is_input(name: str) -> bool:
        return name not in (*model.variables, *source.stored)

    is_for_people = form == "table" and (output is None or output.suffix.lower() == ".xlsx")
    if is_for_people and source.chosen and source.has_inputs and not model.edits.shared:
        rows.remarks = competition
    if output is not None:
        count, batches = rows.known_count or 0, iter(rows)
        if output.suffix.lower() == ".xlsx":
            count, batches = rows.up_to(export.WORKBOOK_ROWS)
        export.check_output(output, count, columns=len(source.outputs))
        export.save(map(as_table, batches), output, is_input, metadata_of(source))
        screen.say(f"Saved {output}.")
    if form != "table":
        export.emit(map(as_table, rows), form, is_input)
    elif output is None:
        count, batches = rows.up_to(TERMINAL_ROWS)
        _require_screenful(count)
        table = pa.concat_tables(map(as_table, batches))
        # Each case's own optimum would not fit on a line, unless it is all there is.
        by_case = [name for name in table.column_names if name in by_case_variables(model)]
        if any(name in source.stored and name not in by_case for name in table.column_names):
            table = table.drop_columns(by_case)
        screen.rows(table, is_input)
        fixed = source.scenarios.fixed if source.has_inputs else {}
        values = {name: value for name, value in fixed.items() if not isinstance(value, str)}
        values |= dict(zip(table.column_names, table.columns, strict=True))
        show_remarks(screen, model, count_notes(find_notes(model, values)))


def _require_screenful(rows: int) -> None:
    if rows > TERMINAL_ROWS:
        raise InputError(
            f"{rows:,} rows are too many for a terminal, which gets {TERMINAL_ROWS:,} at most. "
            "Select fewer, save them with --output FILE, or pipe --format csv."
        )


def by_case_variables(model: Model) -> set[str]:
    return {name for name, variable in model.variables.items() if variable.case}


def brief_points(
    frame: pd.DataFrame, grid: Source, ranked: str, groups: Iterable[str] = ()
) -> list[str]:
    """The groups and axes, the inputs that differ between rows, and the outputs that fit on a line.

    With order limits they describe the order, unless what is `ranked` is of the free optimum.
    """
    model, axes = grid.model, (*grid.axes, *grid.chosen)
    inputs = [n for n in frame if n in model.numbers and frame[n].nunique() > 1 and n not in axes]
    repeated = {*by_case_variables(model), *(f"best_{axis}" for axis in axes)}
    known = {*grid.stored, *grid.computable} - repeated
    outputs = [*(name for name in frame.columns if name in known), "best_case"]
    twin = model.twin_name
    if model.limits and twin(model.objective) in frame and not {"regret", twin(ranked)} & {*frame}:
        outputs = [name for name in outputs if twin(name) not in frame and name != "best_case"]
    labels = [name if name in frame else f"input_{name}" for name in axes]
    names = [name if name in frame else model.full_name(name) for name in groups]
    keys = [name + end for name in names for end in ("_low", "_high")]
    keys += [name for name in names if name not in axes]
    wanted = [
        *keys,
        *labels,
        *(inputs if len(inputs) <= 4 else ()),
        ranked,
        *outputs,
        "flags",
    ]
    return [name for name in dict.fromkeys(wanted) if name in frame]


def box_columns(boxes: pd.DataFrame) -> dict[str, Any]:
    """Every box of `discover`, with its labels joined in one cell."""
    return {
        str(name): np.array([", ".join(map(str, cell)) for cell in column], object)
        if str(name).endswith("_in")
        else column.to_numpy()
        for name, column in boxes.reset_index().items()
    }


def brief_boxes(boxes: pd.DataFrame) -> dict[str, Any]:
    """Some boxes from the widest to the densest, with the limits that differ between them."""
    spread = np.linspace(0, len(boxes) - 1, _MOST_BOXES).round().astype(int)
    some = box_columns(boxes.iloc[np.union1d(spread, np.flatnonzero(boxes["best"]))])
    fair = np.take(boxes.attrs["held_out_density"], some["box"])
    marks = zip(some.pop("box"), some.pop("best"), strict=True)
    cells: dict[str, Any] = {
        "box": [f"{box} (best)" if is_best else str(box) for box, is_best in marks]
    }
    cells |= {name: list(map(percent, some.pop(name))) for name in ("coverage", "density", "mass")}
    cells["held out"] = list(map(percent, fair))
    for name, values in some.items():
        if name != "points" and len(pd.unique(values)) > 1:
            cells[name] = [v if isinstance(v, str) else number(v, 6) for v in values]
    return cells
