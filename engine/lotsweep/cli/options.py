"""Options and arguments that several commands share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from lotsweep.errors import InputError
from lotsweep.model.parameters import BASES, REWORK_RETURNS

Command = TypeVar("Command", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def format_option(*formats: str) -> Callable[[Command], Command]:
    return click.option(
        "--format",
        "form",
        type=click.Choice(["table", *formats]),
        default="table",
        help="A table for a person (the default), or text for a program.",
    )


def parameter_options(command: Command) -> Command:
    return together(
        click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]..."),
        click.option(
            "--base",
            type=click.Choice(BASES),
            help="What supplies the parameters that you do not give. Default: plain.",
        ),
        click.option(
            "--rework-return",
            type=click.Choice(REWORK_RETURNS),
            help="When repaired units come back. Default: at_shortage.",
        ),
    )(command)


def pool_options(command: Command) -> Command:
    return together(
        click.option(
            "--workers",
            type=click.IntRange(min=1),
            metavar="N",
            help="Threads to use. Default: one for each core.",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Use this dask cluster instead."),
    )(command)


def pool_arguments(workers: int | None, scheduler: str | None) -> dict[str, Any]:
    """`workers=` and `client=`. The connection lasts as long as the command."""
    if scheduler is None:
        return {"workers": workers}
    if workers is not None:
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    from lotsweep.sweep.cluster import connected

    return {"client": click.get_current_context().with_resource(connected(scheduler))}


def read_pairs(typed: Iterable[str], example: str = "demand=1300") -> dict[str, str]:
    """`NAME=VALUE` arguments, each name once."""
    pairs: dict[str, str] = {}
    for text in typed:
        name, equals, value = text.partition("=")
        if not equals or not (name := name.strip()):
            raise InputError(
                f"Expected NAME=VALUE, such as {example}, and found {text!r}. "
                "Leave no spaces around =, and put a formula in quotes."
            )
        if name in pairs:
            raise InputError(f"{name} is given twice, as {pairs[name]} and as {value}. Keep one.")
        pairs[name] = value
    return pairs


def read_parameters(
    assignments: Iterable[str], base: str | None, rework_return: str | None
) -> dict[str, Any]:
    options = {"base": base, "rework_return": rework_return}
    return read_pairs([*assignments, *(f"{k}={v}" for k, v in options.items() if v)])
