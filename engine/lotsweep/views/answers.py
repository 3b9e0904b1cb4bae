"""The answer to a question as rows, delivered to a terminal, a program or a file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import xarray as xr

from lotsweep.analysis.points import flattened
from lotsweep.analysis.query import Selection
from lotsweep.analysis.streaming import metadata_in, metadata_of
from lotsweep.errors import InputError, counted, listed
from lotsweep.groupby.missing_counts import reasons_in
from lotsweep.inventory.outputs import PLANES, orderable_name
from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.parse.values import full_name
from lotsweep.sources.source import Source
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.tables.writers import export
from lotsweep.tables.writers.rows import as_labels, as_rows
from lotsweep.views.counts import show_notes
from lotsweep.views.notes import count_notes, find_notes
from lotsweep.views.terminal import Screen

TERMINAL_ROWS = 1000
# Beside any other variable, a dimension of one of these names is a user's axis.
_OWN_DIMS = {"tail_mean": "tail", "second_order": "other"}


def dataset_columns(
    dataset: xr.Dataset, across: tuple[str, ...] = ("case", "quantile")
) -> dict[str, Any]:
    """A row for each point. The `across` dimensions become columns, as `case_share_1` does."""
    across += tuple(dim for name, dim in _OWN_DIMS.items() if name in dataset)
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


def labelled(columns: Mapping[str, Any], source: Source) -> dict[str, Any]:
    """With words for the outputs that are places, such as `stock_regime` and `best_<axis>`."""
    found = dict(columns)
    for name in columns.keys() & {*source.held, *source.solvable}:
        if columns[name].dtype.kind in "fiu" and (labels := source.categories(name)):
            found[name] = as_labels(columns[name], labels)
    return found


def deliver(
    columns: Mapping[str, Any],
    output: Path | None,
    form: str,
    *,
    brief: Mapping[str, Any] | None = None,
    exact: Any = (),
    source: AnySource | None = None,
    attrs: Mapping[Any, Any] | None = None,
) -> Screen:
    """Write or print rows. A person sees the `brief` columns, rounded but for the `exact` ones.

    LaTeX and Markdown are for a person too. Returns the screen for any remarks, which keep out
    of a program's way. A Parquet file keeps the recipe of the `source`, or in an answer's `attrs`.
    """
    rows, screen = as_rows(columns), Screen(stderr=form != "table")
    shown = rows if brief is None else as_rows(brief)
    if output is not None:
        saved = shown if export.format_of(output).is_typeset else rows
        export.check_output(output, len(saved))
        metadata = metadata_in(attrs or {})
        if source is not None and output.suffix.lower() == ".parquet":
            metadata = metadata_of(source_of(source))
        export.save([saved], output, exact.__contains__, metadata)
        screen.say(f"Saved {counted(len(saved), 'row')} to {output}.")
    if form != "table":
        export.emit([shown if export.FORMATS[form].is_typeset else rows], form, exact.__contains__)
    elif output is None:
        require_screenful(len(shown))
        screen.rows(shown, exact=exact.__contains__)
    return screen


def deliver_rows(rows: Selection, output: Path | None, form: str) -> None:
    """The same for a selection of any size, which is streamed."""
    source = rows.source

    def as_table(batch: Mapping[str, Any]) -> pa.Table:
        return as_rows(labelled(batch, source))

    def is_input(name: str) -> bool:
        return name not in (*PLANES, *source.held)

    if output is not None:
        count, batches = rows.known_count or 0, iter(rows)
        if output.suffix.lower() == ".xlsx":
            count, batches = rows.up_to(export.WORKBOOK_ROWS)
        export.check_output(output, count, columns=len(rows.source.dataset.data_vars))
        export.save(map(as_table, batches), output, is_input, metadata_of(source))
        Screen(stderr=form != "table").say(f"Saved {output}.")
    if form != "table":
        export.emit(map(as_table, rows), form, is_input)
    elif output is None:
        count, batches = rows.up_to(TERMINAL_ROWS)
        require_screenful(count)
        table = pa.concat_tables(map(as_table, batches))
        # Each case's own optimum would not fit on a line, unless it is all there is.
        by_case = [name for name in table.column_names if name in PLANES and PLANES[name][1]]
        if any(name in source.held and name not in by_case for name in table.column_names):
            table = table.drop_columns(by_case)
        screen = Screen()
        screen.rows(table, exact=is_input)
        show_notes(screen, count_notes(find_notes(_with_constants(table, source), source.answer)))


def _with_constants(table: pa.Table, source: Source) -> dict[str, Any]:
    fixed = source.scenarios.fixed if source.has_inputs else {}
    constants = {name: value for name, value in fixed.items() if not isinstance(value, str)}
    return constants | dict(zip(table.column_names, table.columns, strict=True))


def require_screenful(rows: int) -> None:
    if rows > TERMINAL_ROWS:
        raise InputError(
            f"{rows:,} rows are too many for a terminal, which gets {TERMINAL_ROWS:,} at most. "
            "Select fewer, save them with --output FILE, or pipe --format csv."
        )


def show_remarks(screen: Screen, attrs: Mapping[Any, Any]) -> None:
    """What was summed and pooled, what was left out, and what needs care."""
    if attrs.get("total") and "items" in attrs:
        left = attrs.get("items_left_out", 0)
        screen.say(
            f"Totals over {attrs['total']} cover {counted(attrs['items'], 'item')}"
            + (f", and leave out {left:,} with no answer." if left else ".")
        )
    if attrs.get("where"):
        screen.say(f"Only where {attrs['where']}.")
    if attrs.get("weights"):
        screen.say(f"Weighted by {attrs['weights']}.")
    if attrs.get("pooled"):
        screen.say(f"Pooled over {listed(attrs['pooled'], 31)}.")
    if attrs.get("left_out_points"):
        reasons = listed(f"{name}: {count:,}" for name, count in reasons_in(attrs).items())
        screen.say(
            f"Left out {counted(attrs['left_out_points'], 'point')} with no answer ({reasons})."
        )
    if attrs.get("groups_without_answer"):
        screen.say(f"No answer in {counted(attrs['groups_without_answer'], 'group')}, shown as –.")
    show_notes(screen, attrs)


def brief_points(
    frame: pd.DataFrame, grid: Source, plane: str, groups: Iterable[str] = ()
) -> list[str]:
    """The groups and axes, the inputs that differ between rows, and the outputs that fit on a line.

    With order limits they describe the order, unless `plane` is of the free optimum.
    """
    axes = (*grid.axes, *grid.chosen)
    outputs = [n for n in frame.columns if n in grid.held or n in grid.solvable]
    inputs = [
        n for n in frame.columns if n in PARAMETERS and frame[n].nunique() > 1 and n not in axes
    ]
    repeated = {*(n for n in PLANES if PLANES[n][1]), *(f"best_{axis}" for axis in axes)}
    outputs = [*(n for n in outputs if n not in repeated), "best_case"]
    if "orderable_profit" in frame and "regret" not in frame and orderable_name(plane) not in frame:
        outputs = [n for n in outputs if orderable_name(n) not in frame and n != "best_case"]
    labels = [name if name in frame else f"input_{name}" for name in axes]
    names = [name if name in frame else full_name(name) for name in groups]
    keys = [name + end for name in names for end in ("_low", "_high")]
    keys += [name for name in names if name not in axes]
    wanted = [*keys, *labels, *(inputs if len(inputs) <= 4 else ()), plane, *outputs, "flags"]
    return [name for name in dict.fromkeys(wanted) if name in frame]
