"""Commands that draw: `plot`, `report` and `reproduce`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import (
    executor_options,
    format_option,
    output_option,
    parameter_options,
    read_bins,
    read_list,
    read_parameters,
    scope_options,
    take_executor,
)
from lotsweep.errors import InputError
from lotsweep.tables.writers import export
from lotsweep.tables.writers.records import as_json
from lotsweep.views.terminal import Screen

_KINDS = ("line", "heatmap", "regimes", "profit", "lines", "stock", "tornado", "shares")
# Flags that NAME=VALUE may also have as the name of an axis, such as a table's `row`.
_FREE_NAMES = ("col", "row", "symbols", "contours", "where", "weights", "total")
_PICTURES = (".png", ".svg", ".pdf")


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
@click.option("--x", metavar="AXIS", help="Default: the first axis that varies.")
@click.option("--y", metavar="AXIS", help="Default: the next.")
@click.option("--hue", metavar="AXIS", help="A curve for each value of this axis.")
@click.option("--col", metavar="AXIS", help="A column of panels for each value of this axis.")
@click.option("--row", metavar="AXIS", help="A row of panels for each value of this axis.")
@click.option("--symbols", is_flag=True, help="Label with the paper's symbols.")
@click.option("--contours", is_flag=True, help="Draw contour lines on a heatmap.")
@scope_options
@click.option("--changes", multiple=True, metavar="SHARES", help="For a tornado, such as -10%,10%.")
@output_option("Save as .png, .svg or .pdf.", required=True)
def plot(kind: str, source: str | None, **options: Any) -> None:
    """Draw a plot.

    \b
    KIND over a sweep:      line, heatmap, regimes, shares
    KIND for one scenario:  profit, lines, stock, tornado

    SOURCE is a sweep file or a store, and NAME=VALUE fixes an axis; the rest are averaged. One
    scenario needs no SOURCE, and NAME=VALUE then gives its parameters. An AXIS may be in bins,
    as in --x M=10.

    \b
    lotsweep plot regimes sweeps/demo.toml --x M --y demand h=5 --output cases.png
    lotsweep plot profit --base paper --output profit.svg
    """
    import numpy as np
    from matplotlib.figure import Figure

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
    chosen = _plot_keywords(kind, draw, options, given)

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
    options["changes"] = read_list(options["changes"])
    chosen = {name: value for name, value in options.items() if value}
    chosen |= {n: read_bins(chosen[n]) for n in ("x", "y", "hue", "col", "row") if n in chosen}
    if both := sorted(chosen.keys() & given.keys()):
        raise InputError(f"{both[0]} is given as NAME=VALUE and as a flag. Keep one.")
    if refused := sorted(chosen.keys() - accepted.keys()):
        name = refused[0]
        raise InputError(
            f"A {kind} plot takes no --{'of' if name == 'output' else name}. Leave it out."
        )
    return chosen


@click.command()
@click.argument("source")
@scope_options
@executor_options
@output_option("The .html file to write.", required=True)
def report(source: str, output: Path, **options: Any) -> None:
    """Write one web page of findings, with a map to explore and a model to try.

    SOURCE is a sweep file or a store.

    \b
    lotsweep report sweeps/demo.toml --output report.html
    """
    executor = take_executor(options)
    ls.report(source, output, **options, **executor)
    click.echo(f"Saved {output}.")


@click.command()
@click.option("--output", metavar="DIR", help="Save the tables as CSV and Figures 6 to 9 here.")
@format_option("json", "latex", "markdown")
def reproduce(output: str | None, form: str) -> None:
    """Show the paper's tables and figures beside ours."""
    from lotsweep.inventory.paper.reproduce import TOLERANCE
    from lotsweep.inventory.paper.show import show_reproduction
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
