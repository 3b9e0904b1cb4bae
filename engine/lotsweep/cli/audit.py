"""The command `audit`."""

from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import answer_options
from lotsweep.cli.questions import read_source
from lotsweep.errors import counted


@click.command()
@click.argument("source")
@click.option("--n", "n", default="100", metavar="N", help="Scenarios to draw. Default: 100.")
@click.option("--seed", default="0", metavar="N", help="Another seed draws others. Default: 0.")
@answer_options
def audit(source: str, output: Any, form: str, **options: Any) -> None:
    """Solve some scenarios again by brute force, and compare the answers.

    SOURCE is a sweep file or a store. The exit status is 1 if any shortfall is above 1e-7.

    \b
    lotsweep audit sweeps/demo.toml --n 20
    """
    from lotsweep.analysis.audit import TOLERANCE
    from lotsweep.views.answers import deliver

    rows = ls.audit(grid := read_source(source), **options)
    worst = rows.sort_values("shortfall", ascending=False, kind="stable").head(5)
    names = [*grid.axes, grid.answer(), f"audit_{grid.model.objective}", "shortfall", "verdict"]
    brief = {name: worst[name].to_numpy() for name in names if name in worst}
    columns = {str(name): own.to_numpy() for name, own in rows.items()}
    screen = deliver(columns, grid, output, form, brief=brief, exact=grid.axes)
    tally = ", ".join(f"{count} {word}" for word, count in rows.verdict.value_counts().items())
    screen.say(f"Checked {counted(len(rows), 'scenario')}: {tally}.")
    if (rows.shortfall > TOLERANCE).any():
        click.get_current_context().exit(1)
