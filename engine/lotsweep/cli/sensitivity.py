"""Commands that ask how the answer depends on the parameters that are typed in."""

import re
from collections.abc import Callable
from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import (
    answer_options,
    executor_options,
    list_option,
    model_asked,
    parameter_options,
    read_pairs,
    read_parameters,
    second_order_option,
    table_options,
    take_table_spec,
    together,
)
from lotsweep.errors import InputError
from lotsweep.tables.writers import export
from lotsweep.tables.writers.formatting import number

_SOBOL_SETTINGS = ("n", "seed", "second_order", "workers", "client")
_baseline_options = together(
    parameter_options,
    list_option("--vary", metavar="NAMES", help="Default: every parameter."),
    table_options,
    click.option("--item", metavar="LABEL", help="Only this row of the table."),
)


def _deliver(result: Any, options: dict[str, Any], **look: Any) -> Any:
    from lotsweep.views.answers import dataset_columns, deliver

    columns = dataset_columns(result)
    return deliver(columns, result.attrs, options["output"], options["form"], **look)


def _around_baseline(question: Any, options: dict[str, Any], names: list[str]) -> Any:
    """Ask `tornado` or `elasticities`, with the options that `_baseline_options` added."""
    from lotsweep.sources.selection import select
    from lotsweep.views.tornado import output_behind

    model = model_asked(options)
    if status := [name for name in names if name in model.status_dtypes]:
        raise InputError(f"{status[0]} is not an amount. Give an output such as {model.objective}.")
    spec, item, vary = take_table_spec(options), options.pop("item"), options.pop("vary")
    more = {"changes": changes} if (changes := options.pop("changes", None)) else {}
    outputs = [output_behind(model, name) for name in names] or None
    table, parameters = spec.pop("table"), read_parameters(options)
    result = question(table, vary=vary, outputs=outputs, **more, **spec, **parameters)
    if item is not None and table is None:
        raise InputError("--item chooses a row of a table. Give --table too.")
    return result if item is None else select(result, {str(result.varied.dims[0]): item})


@click.command()
@list_option(
    "--of", "variables", metavar="OUTPUTS", help="Default: the objective, within any order limits."
)
@list_option("--changes", metavar="SHARES", help="Default: -50%,-25%,25%,50%.")
@_baseline_options
@answer_options
def tornado(variables: list[str] | None, **options: Any) -> None:
    """Change each parameter in turn, and rank the effects.

    Several outputs give the usual table of sensitivity, with a row for each parameter and change.
    So do LaTeX and Markdown with no --of: for the decisions and the objective.

    \b
    lotsweep tornado --base paper --changes -10%,10% --of order_quantity
    lotsweep tornado --model goyal-1985 --output sensitivity.tex
    """
    from lotsweep.sources.dataset import model_in
    from lotsweep.views import sensitivity_table as usual
    from lotsweep.views.tornado import brief_tornado, variable_in

    result = _around_baseline(ls.tornado, options, variables or [])
    if result.varied.ndim > 1:
        _deliver(result, options)
        return
    model, output = model_in(result.attrs), options["output"]
    form = export.format_of(output) if output else export.FORMATS.get(options["form"])
    if len(variables or ()) > 1 or (form and form.is_typeset and not variables):
        names = usual.usual_outputs(result, variables or ())
        brief, latex = usual.sensitivity_columns(result, names), usual.sensitivity_latex
        _deliver(result, options, brief=brief, latex=lambda: latex(result, names))
        return
    (variable,) = variables or [model.answer()]
    screen = _deliver(result, options, brief=brief_tornado(result, model, variable))
    base = float(variable_in(result, model, variable, "_base"))
    screen.say(f"Changes in {variable}, from {number(base)}.")


@click.command()
@list_option("--of", "variables", metavar="OUTPUTS", help="Default: the policy.")
@_baseline_options
@answer_options
def elasticities(variables: list[str] | None, **options: Any) -> None:
    """Show the % change in outputs for 1% of each parameter.

    \b
    lotsweep elasticities --base paper
    """
    from lotsweep.views.tornado import brief_elasticities

    result = _around_baseline(ls.elasticities, options, variables or [])
    brief = brief_elasticities(result) if result.varied.ndim == 1 else None
    _deliver(result, options, brief=brief)


@click.command()
@list_option(
    "--of", "variables", metavar="OUTPUTS", help="Default: the objective, within any order limits."
)
@click.option(
    "--group", "groups", multiple=True, metavar="NAME=INPUTS", help="Such as costs=h,O. Repeatable."
)
@click.option("-n", "--draws", "n", default="16384", metavar="N", help="Default: 16384.")
@click.option("--seed", default="0", metavar="N", help="Default: 0.")
@second_order_option
@parameter_options
@executor_options
@answer_options
def sobol(variables: list[str] | None, groups: tuple[str, ...], **options: Any) -> None:
    """Share an output's variance among uncertain inputs.

    An uncertain input is NAME=LOW:HIGH, or a distribution as below.

    \b
    lotsweep sobol --base paper h=2.5:7.5 'demand=normal(mean=5e4, std=5e3)'
    lotsweep sobol --base paper 'M=choice(values=15 30 45)' h=2:8 O=50:150 --group costs=h,O
    """
    from lotsweep.views.answers import dataset_columns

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
    if "n" in fixed:
        raise InputError("In sobol, n is the number of draws. Set your model's n in its file.")
    settings = {name: options[name] for name in _SOBOL_SETTINGS if options.get(name) is not None}
    settings["groups"] = {n: own.split(",") for n, own in read_pairs(groups, "costs=h,O").items()}
    asked = variables[0] if variables and len(variables) == 1 else variables
    result = ls.sobol(laws, asked, **settings, **fixed)
    columns, ends = dataset_columns(result), ("second_order_low_", "second_order_high_")
    brief = {name: values for name, values in columns.items() if not name.startswith(ends)}
    screen = _deliver(result, options, brief=brief)
    if len(brief) < len(columns):
        screen.say("CSV and JSON also have an interval for each pair's share.")


_search_options = together(
    click.option("--between", required=True, metavar="LOW:HIGH", help="Where to look."),
    parameter_options,
    table_options,
    answer_options,
)


def _search(
    find: Callable[..., Any], options: dict[str, Any], *arguments: str, **keywords: str
) -> None:
    """Show the values that a search finds. If there are none, the command fails."""
    spec, parameters = take_table_spec(options), read_parameters(options)
    found = find(
        *arguments, between=re.split("[:,]", options["between"]), **keywords, **spec, **parameters
    )
    result = found.to_dataset(promote_attrs=True)
    _deliver(result, options, exact=[*result.variables])
    if found.isnull().all():
        click.get_current_context().exit(1)


@click.command("break-even")
@click.argument("parameter")
@click.option(
    "--profit", required=True, metavar="TARGET", help="Or total cost: a number or a formula."
)
@_search_options
def break_even(parameter: str, **options: Any) -> None:
    """Find the value of a parameter that meets a target profit.

    \b
    lotsweep break-even first_credit_days --profit 1.21e6 --between 1:45 --base paper
    """
    _search(ls.break_even, options, parameter, profit=options["profit"])


@click.command()
@click.argument("parameter")
@click.argument("condition")
@_search_options
def boundary(parameter: str, condition: str, **options: Any) -> None:
    """Find the value of a parameter at which a condition turns.

    \b
    lotsweep boundary first_credit_days 'best_case == 1' --between 1:45 --base paper
    """
    if "condition" in read_pairs(options["assignments"]):
        raise InputError("condition is not a parameter. Give it after the name to find.")
    _search(ls.boundary, options, parameter, condition)
