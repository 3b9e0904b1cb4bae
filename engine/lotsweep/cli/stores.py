"""Commands about stores: `run`, `verify` and `info`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from lotsweep.cli.options import executor_arguments, executor_options, format_option


@click.command()
@click.argument("sweep")
@click.argument("store")
@executor_options
@click.option("--overwrite", is_flag=True, help="Replace the lotsweep store that is there.")
@click.option("--dry-run", is_flag=True, help="Estimate the size and the time; write nothing.")
@format_option("json")
def run(
    sweep: str,
    store: str,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    dry_run: bool,
    form: str,
) -> None:
    """Solve a sweep file into a zarr store, or resume one.

    STORE is a folder, or s3://BUCKET/NAME.

    \b
    lotsweep run sweeps/demo.toml demo.zarr
    """
    from lotsweep.execution.executor import Executor
    from lotsweep.store.location import folder_at
    from lotsweep.sweep import running
    from lotsweep.sweep.any_source import read_sweep
    from lotsweep.sweep.sweep import job_of
    from lotsweep.views.stores import show_plan, show_run

    job, folder = job_of(read_sweep(sweep)), folder_at(store)
    executor = Executor.read(**executor_arguments(workers, scheduler))
    if dry_run:
        _emit(running.dry_run(job, folder, executor, overwrite=overwrite), form, show_plan)
    else:
        _, outcome = running.run_job(job, folder, executor, overwrite=overwrite)
        _emit(
            {"store": store, **outcome.to_json()}, form, partial(show_run, scenarios=job.scenarios)
        )


@click.command()
@click.argument("store")
@click.option("--repair", is_flag=True, help="Solve damaged and unwritten blocks again.")
@executor_options
@format_option("json")
def verify(store: str, repair: bool, workers: int | None, scheduler: str | None, form: str) -> None:
    """Check every chunk of a store, and list what is damaged."""
    import lotsweep as ls
    from lotsweep.views.stores import show_verdict

    verdict = ls.verify(store, repair=repair, **executor_arguments(workers, scheduler))
    _emit({"store": store, "sound": bool(verdict), **vars(verdict)}, form, show_verdict)
    if not verdict:
        click.get_current_context().exit(1)


@click.command()
@click.argument("store")
@format_option("json")
def info(store: str, form: str) -> None:
    """Show a store's axes, size, progress and provenance."""
    from lotsweep.store.frame import read_job
    from lotsweep.store.location import folder_at
    from lotsweep.store.store import Store
    from lotsweep.sweep.inspection import describe_store
    from lotsweep.views.stores import show_info

    opened = Store.open(folder_at(store))
    facts, scenarios = describe_store(opened), read_job(opened).scenarios
    facts |= {"model": scenarios.extensions.to_json()} if scenarios.extensions else {}
    _emit(facts, form, partial(show_info, scenarios=scenarios))
    if not facts["finished"]:
        click.get_current_context().exit(1)


def _emit(facts: dict[str, Any], form: str, show: Callable[[Any, Any], None]) -> None:
    from lotsweep.tables.writers.records import as_json
    from lotsweep.views.terminal import Screen

    if form == "json":
        click.echo(as_json(facts))
    else:
        show(Screen(), facts)
