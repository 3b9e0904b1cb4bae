"""The command that finds where an outcome happens."""

from typing import Any

import click

from lotsweep.cli.options import (
    answer_options,
    executor_options,
    read_list,
    scope_options,
    take_executor,
)


@click.command()
@click.argument("source")
@click.argument("condition")
@click.option("--inputs", multiple=True, metavar="NAMES", help="Limit only these axes or columns.")
@scope_options
@executor_options
@answer_options
def discover(source: str, condition: str, output: Any, form: str, **options: Any) -> None:
    """Find the ranges of the inputs in which a condition holds.

    SOURCE is a sweep file or a store. The table shows some of the boxes, and a file has them all.

    \b
    lotsweep discover sweeps/demo.toml 'profit < 1e6'
    """
    import lotsweep as ls
    from lotsweep.views.answers import deliver, show_remarks
    from lotsweep.views.discovery import box_columns, brief_boxes

    executor = take_executor(options)
    options["inputs"] = read_list(options["inputs"]) or None
    boxes = ls.discover(source, condition, **options, **executor)
    screen = deliver(box_columns(boxes), output, form, brief=brief_boxes(boxes), source=source)
    show_remarks(screen, boxes.attrs)
    screen.say(boxes.attrs["sentence"])
