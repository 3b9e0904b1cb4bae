"""Commands that ask how the answer depends on the parameters that are typed in."""

import re
from typing import Any

import click

from lotsweep.cli.options import (
    answer_options,
    executor_options,
    parameter_options,
    read_list,
    read_pairs,
    read_parameters,
    second_order_option,
    table_options,
    take_executor,
    take_table_spec,
    together,
)
from lotsweep.errors import InputError
from lotsweep.inventory.outputs import PLANES, STATUS

_of = click.option(
    "--of",
    "variable",
    metavar="OUTPUT",
    help="An output or a formula. Default: profit, within any order limits.",
)
_centre_options = together(
    parameter_options,
    click.option("--vary", multiple=True, metavar="NAMES", help="Default: every parameter."),
    table_options,
    click.option("--item", metavar="LABEL", help="Only this row of the table."),
)
_changes_option = click.option(
    "--changes", multiple=True, metavar="SHARES", help="Default: -50%,-25%,25%,50%."
)


def _around_centre(question: Any, options: dict[str, Any], planes: list[str]) -> Any:
    """Ask `tornado` or `elasticities`, with the options that `_centre_options` added."""
    from lotsweep.sources.selection import select

    if status := [plane for plane in planes if plane in STATUS]:
        raise InputError(f"{status[0]} is not an amount. Give an output such as profit.")
    spec, item, vary = take_table_spec(options), options.pop("item"), read_list(options.pop("vary"))
    more = {"changes": changes} if (changes := read_list(options.pop("changes", ()))) else {}
    outputs = [PLANES[plane][0].name if plane in PLANES else plane for plane in planes] or None
    table, parameters = spec.pop("table"), read_parameters(options)
    result = question(table, vary=vary or None, outputs=outputs, **more, **spec, **parameters)
    if item is not None and table is None:
        raise InputError("--item chooses a row of a table. Give --table too.")
    return result if item is None else select(result, {str(result.varied.dims[0]): item})


@click.command()
@_of
@_changes_option
@_centre_options
@answer_options
def tornado(variable: str | None, **options: Any) -> None:
    """Change each parameter in turn, and rank the effects.

    \b
    lotsweep tornado --base paper --changes -10%,10% --of order_quantity
    """
    import lotsweep as ls
    from lotsweep.analysis.sensitivity.local import ranked
    from lotsweep.tables.writers.formatting import number
    from lotsweep.views.answers import dataset_columns, deliver
    from lotsweep.views.sensitivity import brief_tornado, plane_of

    result = _around_centre(ls.tornado, options, [variable] if variable else [])
    is_limited = "orderable_profit" in result and "regret" not in result  # a policy is its answer
    variable = variable or ("orderable_profit" if is_limited else "profit")
    single = result.varied.ndim == 1
    brief = brief_tornado(ranked(result), variable) if single else None
    columns = dataset_columns(result)
    screen = deliver(columns, options["output"], options["form"], brief=brief, attrs=result.attrs)
    if single:
        screen.say(
            f"Changes in {variable}, from {number(float(plane_of(result, variable, '_base')))}."
        )


@click.command()
@click.option("--of", "variables", multiple=True, metavar="OUTPUTS", help="Default: the policy.")
@_centre_options
@answer_options
def elasticities(variables: tuple[str, ...], **options: Any) -> None:
    """Show the % change in outputs for 1% of each parameter.

    \b
    lotsweep elasticities --base paper
    """
    import lotsweep as ls
    from lotsweep.views.answers import dataset_columns, deliver
    from lotsweep.views.sensitivity import brief_elasticities

    result = _around_centre(ls.elasticities, options, read_list(variables))
    brief = brief_elasticities(result) if result.varied.ndim == 1 else None
    columns = dataset_columns(result)
    deliver(columns, options["output"], options["form"], brief=brief, attrs=result.attrs)


@click.command()
@_of
@click.option("-n", "--draws", "n", default="16384", metavar="N", help="Default: 16384.")
@click.option("--seed", default="0", metavar="N", help="Default: 0.")
@second_order_option
@parameter_options
@executor_options
@answer_options
def sobol(variable: str | None, **options: Any) -> None:
    """Share an output's variance among uncertain inputs.

    An uncertain input is NAME=LOW:HIGH, or a distribution as below.

    \b
    lotsweep sobol --base paper h=2.5:7.5 'demand=normal(mean=5e4, std=5e3)'
    """
    import lotsweep as ls
    from lotsweep.views.answers import dataset_columns, deliver

    parameters, laws = read_parameters(options), dict[str, Any]()
    for name, text in list(parameters.items()):
        if not isinstance(text, str):  # a part of the model
            continue
        if call := re.fullmatch(r"\s*([\w-]+)\((\s*\w+\s*=(?!=).*)\)\s*", text):
            laws[name] = {"distribution": call[1], **read_pairs(call[2].split(","), "mean=5")}
        elif ":" in text:
            laws[name] = text.split(":")
    if not laws:
        raise InputError("Nothing varies. Give h=2.5:7.5, or 'h=normal(mean=5, std=1)'.")
    fixed = {name: text for name, text in parameters.items() if name not in laws}
    executor = take_executor(options)
    settings = {
        name: options[name] for name in ("n", "seed", "second_order") if options[name] is not None
    }
    result = ls.sobol(laws, variable, **settings, **executor, **fixed)
    columns, ends = dataset_columns(result), ("second_order_low_", "second_order_high_")
    brief = {name: values for name, values in columns.items() if not name.startswith(ends)}
    screen = deliver(columns, options["output"], options["form"], brief=brief, attrs=result.attrs)
    if len(brief) < len(columns):
        screen.say("CSV and JSON also have an interval for each pair's share.")
