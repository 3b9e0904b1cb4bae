"""Commands about stores: `run`, `verify` and `info`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import executor_options, format_option, storage_options
from lotsweep.tables.writers.records import as_json
from lotsweep.views.terminal import Screen


@click.command()
@click.argument("sweep")
@click.argument("store")
@executor_options
@click.option("--overwrite", is_flag=True, help="Replace the lotsweep store that is there.")
@click.option("--dry-run", is_flag=True, help="Estimate the size and the time; write nothing.")
@format_option("json")
def run(sweep: str, store: str, overwrite: bool, dry_run: bool, form: str, **options: Any) -> None:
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

    job, folder = job_of(read_sweep(sweep)), folder_at(store, storage_options())
    executor = Executor.read(**options)
    if dry_run:
        _emit(running.dry_run(job, folder, executor, overwrite=overwrite), form, show_plan)
    else:
        _, outcome = running.run_job(job, folder, executor, overwrite=overwrite)
        _emit({"store": store, **outcome.to_json()}, form, show_run, job.scenarios)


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

    opened = Store.open(folder_at(store, storage_options()))
    facts, scenarios = describe_store(opened), read_job(opened).scenarios
    facts |= {"model": scenarios.edits.to_json()} if scenarios.edits else {}
    _emit(facts, form, partial(show_info, scenarios=scenarios), scenarios)
    if not facts["finished"]:
        click.get_current_context().exit(1)


@click.command()
@click.argument("store")
@click.option("--repair", is_flag=True, help="Solve damaged and unwritten blocks again.")
@executor_options
@format_option("json")
def verify(store: str, repair: bool, form: str, **options: Any) -> None:
    """Check every chunk of a store, and list what is damaged."""
    from lotsweep.views.stores import show_verdict

    verdict = ls.verify(store, repair=repair, storage_options=storage_options(), **options)
    _emit({"store": store, "sound": bool(verdict), **vars(verdict)}, form, show_verdict)
    if not verdict:
        click.get_current_context().exit(1)


def _emit(
    facts: dict[str, Any], form: str, show: Callable[[Any, Any], None], scenarios: Any = None
) -> None:
    """With the `scenarios`, a person also sees how the points fell."""
    from lotsweep.inventory.definition import is_paper
    from lotsweep.inventory.orders.buyer import show_credit_tally
    from lotsweep.model.tally import Tally
    from lotsweep.views.remarks import show_tally

    if form == "json":
        click.echo(as_json(facts))
        return
    show(screen := Screen(), facts)
    if scenarios is not None and is_paper(scenarios.model):
        show_credit_tally(screen, scenarios, Tally.from_json(facts))
    elif scenarios is not None:
        show_tally(screen, scenarios.model, Tally.from_json(facts))
