"""Commands about scenarios that are typed in or listed in a table."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lotsweep.cli.options import (
    FORMATS,
    answer_options,
    format_option,
    parameter_options,
    read_list,
    read_parameters,
    table_options,
    take_table_spec,
    together,
)
from lotsweep.errors import InputError

if TYPE_CHECKING:
    from lotsweep.sweep.arrays import Answer
    from lotsweep.views.single import Single

_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz")
_scenario_options = together(
    parameter_options,
    table_options,
    click.option(
        "--outputs",
        multiple=True,
        metavar="NAMES",
        help="Outputs or formulas: those that a table gets, or more for one scenario.",
    ),
    answer_options,
)


@click.command()
@_scenario_options
@click.option("--shared", "model_shared", is_flag=True, help="The cap is on a table's total.")
@click.option(
    "--best-per", "model_best_per", metavar="HEADING", help="Keep the best row of each group."
)
def solve(**options: Any) -> None:
    """Find how much to order, and how often.

    \b
    lotsweep solve demand=1300 order_cost=8 holding_cost=0.225
    lotsweep solve --base paper defect_fraction=6% pack_size=144
    lotsweep solve --base paper --derive 'co2=2 * average_stock' --cost 'carbon=3 * co2'
    lotsweep solve --table items.xlsx 'holding_cost=0.2 * unit_cost' --output orders.xlsx
    """
    _answer(options, with_policy=False)


@click.command()
@_scenario_options
def evaluate(**options: Any) -> None:
    """Find what a policy of yours earns, and what it loses.

    Give order_quantity or cycle_years, as a value or a column. Without stock_fraction, the best
    one is taken.

    \b
    lotsweep evaluate --base paper order_quantity=5000
    lotsweep evaluate --table items.xlsx --output regret.xlsx
    """
    _answer(options, with_policy=True)


def _answer(options: dict[str, Any], *, with_policy: bool) -> None:
    if options["table"] is None and (options.get("model_shared") or options.get("model_best_per")):
        raise InputError("--shared and --best-per are about the rows of a table. Give --table too.")
    for text in options["assignments"]:
        if "=" in text:
            continue
        if text.lower().endswith(".toml"):
            raise InputError(f"{text} is a sweep file. Give it to run, summarize or query.")
        if text.lower().endswith(_TABLES):
            raise InputError(f"To read {text} as a table, write --table {shlex.quote(text)}.")
    spec, parameters = take_table_spec(options), read_parameters(options)
    outputs = read_list(options["outputs"]) or None
    output, form = options["output"], options["form"]
    if spec["table"] is not None:
        from lotsweep.sweep.arrays import answer

        found = answer(parameters, spec, with_policy=with_policy, outputs=outputs, carry=False)
        _show_table(found, output, form)
    else:
        from lotsweep.sweep.arrays import read_inputs
        from lotsweep.views.single import Single

        scenarios, _ = read_inputs(parameters, spec, with_policy=with_policy)
        _show_single(Single.solve(scenarios, outputs or ()), output, form)


def _show_single(found: "Single", output: Path | None, form: str) -> None:
    from lotsweep.tables.writers.records import as_csv, as_json, flag_names

    if output is not None:
        from lotsweep.parse.recipes import recipe_metadata
        from lotsweep.tables.writers.export import format_of, save

        rows = found.as_table(upright=format_of(output).is_typeset)
        save([rows], output, metadata=recipe_metadata(found.job.scenarios))
    if form == "table":
        from lotsweep.inventory.orders.buyer import show_answer
        from lotsweep.views.terminal import Screen

        show_answer(Screen(), found)
    elif form == "json":
        click.echo(as_json(found.record))
    elif form != "csv":
        from lotsweep.tables.writers.export import emit

        emit([found.as_table(upright=True)], form)
    else:
        row = found.row | {"flags": flag_names(found.row["flags"])}
        click.echo(as_csv([row]).rstrip("\n"))


def _show_table(found: "Answer", output: Path | None, form: str) -> None:
    from lotsweep.parse.recipes import recipe_metadata
    from lotsweep.tables.writers import export
    from lotsweep.views import catalogue
    from lotsweep.views.terminal import Screen

    assert found.table is not None
    items = catalogue.Catalogue(found, found.table)
    rows, screen = items.rows(), Screen(stderr=form != "table")
    if output is not None:
        export.check_output(output, len(rows))
        if output.suffix.lower() == ".xlsx":
            from lotsweep.inventory.orders.order_workbook import write_orders
            from lotsweep.tables.writers.saving import writing

            with writing(output) as file:
                write_orders(rows, items, file)
        else:
            export.save([rows], output, items.is_own, recipe_metadata(found.job.scenarios))
    if form != "table":
        export.emit([rows], form, items.is_own)
    elif output is None:
        catalogue.show_catalogue(screen, rows, items)
    catalogue.show_summary(screen, items)
    if output is not None:
        screen.say()
        screen.say(f"Saved {len(rows):,} rows to {output}.")


@click.command()
@click.option(
    "--template",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write a table to fill in: .xlsx, .csv, .tsv or .parquet.",
)
@format_option(*FORMATS)
def parameters(template: Path | None, form: str) -> None:
    """List the parameters, with units, ranges and defaults."""
    from lotsweep.tables.writers.records import as_csv, as_json
    from lotsweep.views.reference import HEADINGS, parameter_rows
    from lotsweep.views.terminal import Screen

    screen = Screen()
    if template is not None:
        from lotsweep.views.template import save_template

        save_template(template)
        screen.say(
            f"Wrote {template}. Add a row for each item, and delete the columns that you do not "
            "need: only demand, order_cost and holding_cost are required."
        )
    elif form == "table":
        columns = len(HEADINGS) if screen.width >= 140 else len(HEADINGS) - 1
        screen.table(HEADINGS[:columns], (row[:columns] for row in parameter_rows()), "l" * columns)
        screen.say()
        screen.say("rework_return is at_shortage (the default) or at_stockout.")
    else:
        records = [dict(zip(HEADINGS, row, strict=True)) for row in parameter_rows()]
        if form in ("json", "csv"):
            click.echo(as_json(records) if form == "json" else as_csv(records).rstrip("\n"))
        else:
            import pyarrow as pa

            from lotsweep.tables.writers.export import emit

            emit([pa.Table.from_pylist(records)], form)
