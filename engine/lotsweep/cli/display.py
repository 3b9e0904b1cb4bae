"""Commands that show results: `compare`, `query`, `plot`, `report` and `reproduce`."""

import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import (
    answer_options,
    executor_options,
    format_option,
    front_options,
    list_option,
    output_option,
    parameter_options,
    read_bins,
    read_pairs,
    read_parameters,
    scope_options,
    storage_options,
    table_reading_options,
    take_table_spec,
    where_option,
)
from lotsweep.cli.questions import read_source, show_top
from lotsweep.errors import InputError, cautions, counted
from lotsweep.model.default import default_model
from lotsweep.parse.files import is_table
from lotsweep.tables.writers import export
from lotsweep.tables.writers.records import as_json
from lotsweep.views.terminal import Screen

_KINDS = (
    "line",
    "heatmap",
    "regimes",
    "distribution",
    "scatter",
    "objective",
    "profit",
    "lines",
    "stock",
    "tornado",
    "shares",
)
# Flags that NAME=VALUE may also have as the name of an axis, such as a table's `row`.
_AXIS_FLAGS = ("x", "y", "hue")
_FREE_NAMES = (
    *_AXIS_FLAGS,
    "col",
    "row",
    "symbols",
    "contours",
    "band",
    "cdf",
    "bins",
    "maximize",
    "minimize",
    "where",
    "weights",
    "total",
)
_PICTURES = (".png", ".svg", ".pdf")


@click.command()
@click.argument("before")
@click.argument("after")
@click.option("--points", is_flag=True, help="A row for each point, in place of the summary.")
@click.option("--where", metavar="CONDITION", help="Only rows such as 'profit_change < 0'.")
@executor_options
@answer_options
def compare(before: str, after: str, points: bool, where: str | None, **options: Any) -> None:
    """Show the inputs that differ, and how the outputs change.

    BEFORE and AFTER are sweep files or stores. A change is AFTER minus BEFORE, at the points that
    both have.

    \b
    lotsweep compare old.zarr new.toml
    """
    from lotsweep.analysis.query import Selection
    from lotsweep.views.answers import by_case_variables, deliver, deliver_rows

    output, form = options.pop("output"), options.pop("form")
    change = ls.compare(before, after, storage_options=storage_options())
    grid, screen = read_source(change), Screen(form)
    parts = (change.attrs[key] for key in ("changed_inputs", "before", "after"))
    if rows := list(zip(*parts, strict=True)):
        screen.table(["input", "before", "after"], rows, "lll")
    else:
        screen.say("No input is known to differ at the points that both have.")
    screen.say(f"Compared at {counted(math.prod(grid.shape), 'point')}.")
    if points or where is not None:
        deliver_rows(Selection(grid, where), output, form)
        return
    by_case = by_case_variables(grid.model)
    names = [n for n in map(str, change.data_vars) if n.removesuffix("_change") not in by_case]
    found = [ls.summarize(change, name, **options) for name in names]
    columns = {key: [each[key].item() for each in found] for key in ("count", "mean", "min", "max")}
    deliver({"output": names, **columns}, change.attrs, output, form)


@click.command()
@click.argument("source")
@click.argument("selection", nargs=-1, metavar="[NAME=VALUE | NAME=LOW:HIGH]...")
@where_option
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="Only the N highest rows.")
@click.option(
    "--of", metavar="OUTPUT", help="What --top ranks. Default: profit, within any order limits."
)
@answer_options
def query(source: str, top: int | None, output: Any, form: str, **options: Any) -> None:
    """Select rows by value, range or label.

    SOURCE is a sweep file or a store. A range includes both ends; a list has commas.

    \b
    lotsweep query sweeps/demo.toml h=5 O=100 M=10:30 beta=4% gamma=0.97
    lotsweep query demo.zarr --where 'best_case == 3' --output case3.parquet
    """
    from lotsweep.analysis.query import Selection
    from lotsweep.sources.selection import subset
    from lotsweep.views.answers import deliver_rows

    grid = subset(read_source(source), read_pairs(options["selection"], "holding_cost=5"))
    if top is None:
        deliver_rows(Selection(grid, options["where"]), output, form)
    else:
        show_top(grid, options["of"], top, output, form, where=options["where"])


@click.command()
@click.argument("kind", type=click.Choice(_KINDS), metavar="KIND")
@click.argument("source", required=False)
@parameter_options
@click.option(
    "--of",
    "variable",
    metavar="OUTPUT",
    help="An output or a formula. Default: profit, within any order limits. For regimes: "
    "best_case (the default), stock_regime or best_<axis>.",
)
@click.option(
    "--x", metavar="AXIS", help="Default: the first axis that varies, or the first decision."
)
@click.option("--y", metavar="AXIS", help="Default: the next.")
@click.option("--hue", metavar="AXIS", help="A curve for each value of this axis.")
@click.option("--col", metavar="AXIS", help="A column of panels for each value of this axis.")
@click.option("--row", metavar="AXIS", help="A row of panels for each value of this axis.")
@click.option("--symbols", is_flag=True, help="Label with the model's symbols.")
@click.option("--contours", is_flag=True, help="Draw contour lines on a heatmap.")
@list_option("--band", metavar="SHARES", help="Shade a line between quantiles, such as 5%,95%.")
@click.option("--cdf", is_flag=True, help="Draw a distribution as the share at or below.")
@click.option("--bins", type=int, metavar="N", help="For a distribution.")
@front_options
@scope_options
@list_option("--changes", metavar="SHARES", help="For a tornado, such as -10%,10%.")
@output_option("Save as .png, .svg or .pdf.", required=True)
def plot(kind: str, source: str | None, **options: Any) -> None:
    """Draw a plot.

    \b
    KIND over a sweep:      line, heatmap, regimes, shares, distribution, scatter
    KIND for one scenario:  objective, profit, lines, stock, tornado

    SOURCE is a sweep file or a store, and NAME=VALUE fixes an axis; the rest are averaged. One
    scenario needs no SOURCE, and NAME=VALUE then gives its parameters. An AXIS may be in bins,
    as in --x M=10.

    \b
    lotsweep plot regimes sweeps/demo.toml --x M --y gamma h=5 --output cases.png
    lotsweep plot profit --base paper --output profit.svg
    """
    import numpy as np
    from matplotlib.figure import Figure

    from lotsweep.parse.values import read_number
    from lotsweep.plots.style import SIZE
    from lotsweep.tables.writers.saving import writing

    if source is not None and "=" in source and not Path(source).exists():
        source, options["assignments"] = None, (source, *options["assignments"])
    free = {name: options.pop(name) for name in _FREE_NAMES}
    given, path = read_parameters(options), options.pop("output")
    options |= free
    if path.suffix.lower() not in _PICTURES:
        raise InputError(
            f"Cannot tell a format from {path}. End its name with {', '.join(_PICTURES)}."
        )
    draw = getattr(ls.plot, kind)
    if source is None and inspect.signature(draw).parameters["source"].default is not None:
        raise InputError(f"A {kind} plot needs a SOURCE: a sweep file or a store.")
    for name in given.keys() & _AXIS_FLAGS & inspect.signature(draw).parameters.keys():
        model = read_source(source).model if source else given.get("model") or default_model()
        if kind == "objective" and name not in model.symbols:
            given[name] = read_number(name, given[name])
            continue
        if (full := model.full_name(name)) == name or full in given:
            raise InputError(f"Here {name}= would be --{name}. Keep one value of it with --where.")
        given[full] = given.pop(name)
    if source is not None and not isinstance(given.get("model", ""), str):
        raise InputError("A SOURCE has its model already. Leave out --model.")
    chosen = _plot_keywords(kind, draw, options, given)
    chosen |= {"storage_options": own} if (own := storage_options()) else {}

    if chosen.keys() & {"col", "row"}:  # the number of panels decides the figure's size
        from matplotlib import pyplot

        figure = np.ravel(draw(source, **chosen, **given))[0].figure
        pyplot.close(figure)
    else:
        figure = Figure(figsize=SIZE, layout="constrained")
        draw(source, ax=figure.add_subplot(), **chosen, **given)
    with writing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=150)
    click.echo(f"Saved {path}.")


def _plot_keywords(
    kind: str, draw: Callable[..., Any], options: dict[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    """The flags that were given, as keywords of `draw`. `given` holds the NAME=VALUE pairs."""
    accepted = inspect.signature(draw).parameters
    options["of" if "of" in accepted else "output"] = options.pop("variable")
    options["kind"] = options.pop("cdf") and "cdf"
    chosen = {name: value for name, value in options.items() if value}
    sides = ("x", "y", "hue", "col", "row") if kind != "scatter" else ()
    chosen |= {name: read_bins(chosen[name]) for name in sides if name in chosen}
    if both := sorted(chosen.keys() & given.keys()):
        raise InputError(f"{both[0]} is given as NAME=VALUE and as a flag. Keep one.")
    if refused := sorted(chosen.keys() - accepted.keys()):
        flag = {"output": "of", "kind": "cdf"}.get(refused[0], refused[0])
        raise InputError(f"A {kind} plot takes no --{flag}. Leave it out.")
    return chosen


@click.command()
@click.argument("source")
@parameter_options
@table_reading_options
@scope_options
@executor_options
@output_option("The .html file to write.", required=True)
def report(source: str, output: Path, **options: Any) -> None:
    """Write one web page of findings, with a map to explore and a model to try.

    SOURCE is a sweep file, a store or a table. NAME=VALUE gives what a table lacks.

    \b
    lotsweep report sweeps/demo.toml --output report.html
    lotsweep report items.xlsx 'holding_cost=20% * unit_cost' --output report.html
    """
    from lotsweep.reporting import table_source

    options["table"] = source
    spec, parameters = take_table_spec(options), read_parameters(options)
    with cautions():
        if is_table(source):
            ls.report(table_source(spec, parameters), output, **options)
        elif parameters or any(spec[key] for key in spec if key != "table"):
            raise InputError(f"{source} has its inputs already. Only a table takes more.")
        else:
            ls.report(source, output, storage_options=storage_options(), **options)
    click.echo(f"Saved {output}.")


@click.command()
@click.option("--output", metavar="DIR", help="Save the tables as CSV and Figures 6 to 9 here.")
@format_option("json", "latex", "markdown")
def reproduce(output: str | None, form: str) -> None:
    """Show the paper's tables and figures beside ours."""
    from lotsweep.inventory.paper.reproduce import TOLERANCE, show_reproduction
    from lotsweep.tables.writers.rows import as_rows
    from lotsweep.views.answers import frame_columns

    frames = ls.reproduce(output)
    if form == "json":
        records = {name: frame.to_dict("records") for name, frame in frames.items()}
        click.echo(as_json({**records, "table4_tolerance": TOLERANCE}))
    elif form != "table":
        for name, frame in frames.items():
            click.echo(f"% {name}" if form == "latex" else f"## {name}\n")
            export.emit([as_rows(frame_columns(frame))], form)
            click.echo()
    else:
        show_reproduction(Screen(), frames)
    saved = (
        f"The tables and figures are in {output}." if output else "--output DIR draws the figures."
    )
    click.echo(saved, err=True)
