"""Commands that show results: `query`, `plot` and `report`. SOURCE is a sweep file or a store."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lotsweep.cli.options import (
    Command,
    answer_options,
    executor_arguments,
    executor_options,
    parameter_options,
    read_bins,
    read_list,
    read_pairs,
    read_parameters,
    scope_options,
    where_option,
)
from lotsweep.cli.questions import show_top
from lotsweep.errors import InputError

_KINDS = ("line", "heatmap", "regimes", "profit", "lines", "stock", "tornado", "shares")
# Flags that NAME=VALUE may also have as the name of an axis, such as a table's `row`.
_FREE_NAMES = ("col", "row", "symbols", "contours", "where", "weights", "total")
_PICTURES = (".png", ".svg", ".pdf")


def _file_option(help_text: str) -> Callable[[Command], Command]:
    return click.option(
        "--output",
        required=True,
        type=click.Path(path_type=Path),
        metavar="FILE",
        callback=_checked_place,
        help=help_text,
    )


def _checked_place(_context: click.Context, _option: click.Parameter, path: Path) -> Path:
    from lotsweep.tables.writers.saving import check_place

    check_place(path)
    return path


@click.command()
@click.argument("source")
@click.argument("selection", nargs=-1, metavar="[NAME=VALUE | NAME=LOW:HIGH]...")
@where_option
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="Only the N highest rows.")
@click.option(
    "--of", metavar="OUTPUT", help="What --top ranks. Default: profit, within any order limits."
)
@answer_options
def query(
    source: str,
    selection: tuple[str, ...],
    where: str | None,
    top: int | None,
    of: str | None,
    output: Path | None,
    form: str,
) -> None:
    """Select rows by value, range or label.

    SOURCE is a sweep file or a store. A range includes both ends; a list has commas.

    \b
    lotsweep query sweeps/demo.toml h=5 D=5e4 M=10:30 beta=4% gamma=0.97
    lotsweep query demo.zarr --where 'best_case == 3' --output case3.parquet
    """
    from lotsweep.analysis.query import Selection
    from lotsweep.sweep.any_source import source_of
    from lotsweep.views.answers import deliver_rows

    grid = source_of(source).select(read_pairs(selection, "holding_cost=5"))
    if top is None:
        deliver_rows(Selection(grid, where), output, form)
    else:
        show_top(grid, of, top, output, form, where=where)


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
@_file_option("Save as .png, .svg or .pdf.")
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

    import lotsweep.plot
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
    draw = getattr(lotsweep.plot, kind)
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
@_file_option("The .html file to write.")
def report(
    source: str,
    output: Path,
    where: str | None,
    weights: str | None,
    total: str | None,
    **executor: Any,
) -> None:
    """Write one web page of findings, with a map to explore and a model to try.

    SOURCE is a sweep file or a store.

    \b
    lotsweep report sweeps/demo.toml --output report.html
    """
    import lotsweep as ls

    ls.report(
        source, output, where=where, weights=weights, total=total, **executor_arguments(**executor)
    )
    click.echo(f"Saved {output}.")
