"""Commands about stores: `run` and `info`."""

from collections.abc import Callable
from typing import Any

import click

from lotsweep.cli.options import format_option, pool_options


@click.command()
@click.argument("sweep")
@click.argument("store")
@pool_options
@click.option("--overwrite", is_flag=True, help="Replace the lotsweep store that is there.")
@format_option("json")
def run(sweep: str, store: str, workers: int | None, overwrite: bool, form: str) -> None:
    """Solve a sweep file into a zarr store, resuming if it was begun.

    \b
    lotsweep run sweeps/demo.toml demo.zarr
    """
    from lotsweep.store.location import folder_at
    from lotsweep.sweep.pool import Pool
    from lotsweep.sweep.running import run_job
    from lotsweep.sweep.sweep import Sweep, job_of
    from lotsweep.views.stores import show_run

    job = job_of(Sweep.from_file(sweep))
    _, outcome = run_job(job, folder_at(store), Pool(workers), overwrite=overwrite)
    _emit({"store": store, **outcome.to_json()}, form, show_run)


@click.command()
@click.argument("store")
@format_option("json")
def info(store: str, form: str) -> None:
    """Show a store's axes, outputs, size, progress, flags and provenance."""
    from lotsweep.store.location import folder_at
    from lotsweep.store.store import Store
    from lotsweep.sweep.inspection import describe_store
    from lotsweep.views.stores import show_info

    facts = describe_store(Store.open(folder_at(store)))
    _emit(facts, form, show_info)
    if not facts["finished"]:
        click.get_current_context().exit(1)


def _emit(facts: dict[str, Any], form: str, show: Callable[[Any, Any], None]) -> None:
    from lotsweep.views.records import as_json
    from lotsweep.views.terminal import Screen

    if form == "json":
        click.echo(as_json(facts))
    else:
        show(Screen(), facts)
