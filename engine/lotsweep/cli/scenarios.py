"""Commands about scenarios that are typed in or listed in a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lotsweep.cli.options import (
    PRINTED,
    answer_options,
    format_option,
    list_option,
    model_asked,
    model_option,
    parameter_options,
    protect_inputs,
    read_parameters,
    table_options,
    take_table_spec,
    together,
)
from lotsweep.errors import InputError, cautions
from lotsweep.escaping import shell_word
from lotsweep.parse.files import is_table
from lotsweep.tables.writers import export
from lotsweep.tables.writers.formatting import row_texts
from lotsweep.tables.writers.records import as_csv, as_json
from lotsweep.views.terminal import Screen

if TYPE_CHECKING:
    from lotsweep.sweep.arrays import Answer
    from lotsweep.views.scenario import Solved

_scenario_options = together(
    parameter_options,
    table_options,
    list_option(
        "--outputs",
        metavar="NAMES",
        help="Outputs or formulas: those that a table gets, or more for one scenario.",
    ),
    answer_options,
)


@click.command()
@_scenario_options
@click.option("--shared", "edit_shared", is_flag=True, help="The cap is on a table's total.")
@click.option(
    "--best-per", "edit_best_per", metavar="HEADING", help="Keep the best row of each group."
)
def solve(**options: Any) -> None:
    """Find how much to order, and how often.

    \b
    lotsweep solve demand=1300 order_cost=8 holding_cost=0.225
    lotsweep solve --base paper defect_fraction=6% pack_size=144
    lotsweep solve --base paper --derive 'co2=2 * average_stock' --cost 'carbon=3 * co2'
    lotsweep solve --model eoq.toml h=4
    lotsweep solve items.xlsx 'holding_cost=0.2 * unit_cost' --output orders.xlsx
    """
    _answer(options, with_policy=False)


@click.command()
@_scenario_options
def evaluate(**options: Any) -> None:
    """Find what a policy of yours earns, and what it loses.

    Give order_quantity or cycle_years, as a value or a column. Without stock_fraction, the best
    one is taken. With --model, give some of its decisions.

    \b
    lotsweep evaluate --base paper order_quantity=5000
    lotsweep evaluate --table items.xlsx --output regret.xlsx
    """
    _answer(options, with_policy=True)


def _answer(options: dict[str, Any], *, with_policy: bool) -> None:
    from lotsweep.sweep.arrays import answer, read_inputs
    from lotsweep.views.scenario import Solved

    for text in [text for text in options["assignments"] if is_table(text)][:1]:
        if options["table"] is not None:
            raise InputError(f"There are two tables, {text} and {options['table']}. Keep one.")
        options["table"] = text
        options["assignments"] = [other for other in options["assignments"] if other != text]
        protect_inputs(options)
    if options["table"] is None and (options.get("edit_shared") or options.get("edit_best_per")):
        raise InputError("--shared and --best-per are about the rows of a table. Give --table too.")
    for text in options["assignments"]:
        if "=" in text:
            continue
        if text.lower().endswith(".toml"):
            raise InputError(
                f"If {text} is a sweep file, give it to run, summarize or query. "
                f"For a model file, write --model {shell_word(text)}."
            )
    spec, parameters = take_table_spec(options), read_parameters(options)
    outputs, output, form = options["outputs"], options["output"], options["form"]
    if spec["table"] is not None:
        with cautions() as said:
            found = answer(parameters, spec, with_policy=with_policy, outputs=outputs, carry=False)
            _show_table(found, output, form, said)
    else:
        scenarios, _ = read_inputs(parameters, spec, with_policy=with_policy)
        _show_scenario(Solved.of(scenarios, outputs or ()), output, form)


def _show_scenario(found: "Solved", output: Path | None, form: str) -> None:
    from lotsweep.inventory.definition import is_paper
    from lotsweep.inventory.orders.buyer import show_order
    from lotsweep.parse.recipes import recipe_metadata
    from lotsweep.views.scenario import show_scenario

    if output is not None:
        rows = _as_table(found.row, upright=export.format_of(output).is_typeset)
        export.save([rows], output, metadata=recipe_metadata(found.scenarios))
    if form == "table":
        (show_order if is_paper(found.model) else show_scenario)(Screen(), found)
    elif form in ("json", "csv"):  # without waiting for pyarrow
        click.echo(as_json(found.record) if form == "json" else as_csv([found.row]))
    else:
        export.emit([_as_table(found.row, upright=export.FORMATS[form].is_typeset)], form)


def _as_table(row: dict[str, Any], *, upright: bool) -> Any:
    """A page has no room for the row, so `upright` gives each output a line."""
    from lotsweep.tables.writers.rows import as_rows

    rows = as_rows({name: [value] for name, value in row.items()})
    if not upright:
        return rows
    return as_rows({"output": list(row), "value": row_texts(rows, lambda _: False)[0]})


def _show_table(found: "Answer", output: Path | None, form: str, said: list[str]) -> None:
    from lotsweep.inventory.definition import is_paper
    from lotsweep.inventory.orders.catalogue import Orders
    from lotsweep.parse.recipes import recipe_metadata
    from lotsweep.views.catalogue import Catalogue

    items = (Orders if is_paper(found.job.model) else Catalogue)(found)
    rows, screen = items.rows(), Screen(form)
    if output is not None:
        export.check_output(output, len(rows))
        if isinstance(items, Orders) and output.suffix.lower() == ".xlsx":
            from lotsweep.inventory.orders.order_workbook import write_orders
            from lotsweep.tables.writers.saving import writing

            with writing(output) as file:
                write_orders(rows, items, said, file)
        else:
            export.save([rows], output, items.is_own, recipe_metadata(found.job.scenarios))
    if form != "table":
        export.emit([rows], form, items.is_own)
    elif output is None:
        items.show_rows(screen)
    items.show_summary(screen)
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
@model_option
@format_option(*PRINTED)
def parameters(template: Path | None, form: str, **options: Any) -> None:
    """List the parameters, with units, ranges and defaults."""
    from lotsweep.views.reference import parameter_records, save_template, show_parameters

    records = parameter_records(model := model_asked(options))
    if template is not None:
        save_template(Screen(), model, template)
    elif form == "table":
        show_parameters(Screen(), model)
    elif form in ("json", "csv"):
        click.echo(as_json(records) if form == "json" else as_csv(records))
    else:
        import pyarrow as pa

        export.emit([pa.Table.from_pylist(records)], form)


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the library of published models, or print one as a file to edit.

    \b
    lotsweep models goyal-1985 > mine.toml
    lotsweep solve --model goyal-1985 M=0.2
    """
    from lotsweep.parse.library import entries, library_file

    if name is not None:
        click.echo(library_file(name).read_bytes(), nl=False)
        return
    rows = ((key, each["title"], each["decisions"]) for key, each in entries().items())
    Screen().table(("name", "model", "decisions"), rows, "lll")
