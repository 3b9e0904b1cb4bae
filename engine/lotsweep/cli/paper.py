"""The `reproduce` command."""

import click

from lotsweep.cli.options import format_option


@click.command()
@click.option("--output", metavar="DIR", help="Save the tables as CSV and Figures 6 to 9 here.")
@format_option("json", "latex", "markdown")
def reproduce(output: str | None, form: str) -> None:
    """Show the paper's tables and figures beside ours."""
    import lotsweep as ls
    from lotsweep.inventory.paper.reproduce import TOLERANCE
    from lotsweep.inventory.paper.show import show_reproduction
    from lotsweep.tables.writers.export import emit
    from lotsweep.tables.writers.records import as_json
    from lotsweep.tables.writers.rows import as_rows
    from lotsweep.views.answers import frame_columns
    from lotsweep.views.terminal import Screen

    frames = ls.reproduce(output)
    if form == "json":
        records = {name: frame.to_dict("records") for name, frame in frames.items()}
        click.echo(as_json({**records, "table4_tolerance": TOLERANCE}))
    elif form != "table":
        for name, frame in frames.items():
            click.echo(f"% {name}" if form == "latex" else f"## {name}\n")
            emit([as_rows(frame_columns(frame))], form)
            click.echo()
    else:
        show_reproduction(Screen(), frames)
    saved = (
        f"The tables and figures are in {output}." if output else "--output DIR draws the figures."
    )
    click.echo(saved, err=True)
