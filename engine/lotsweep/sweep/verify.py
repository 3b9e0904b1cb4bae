"""Finding the damage in a store, and mending it from the store alone."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lotsweep.errors import StoreError
from lotsweep.execution.executor import Executor
from lotsweep.parse.keywords import documented
from lotsweep.store.chunks import DamageError
from lotsweep.store.frame import damaged_coordinates, damaged_metadata, read_job
from lotsweep.store.location import Location, folder_at
from lotsweep.store.store import Store
from lotsweep.sweep.running import complete


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if the store is now whole and finished.

    Attributes
    ----------
    blocks : int
        The number of blocks in the sweep.
    finished : bool
        Whether the run had reached its end.
    unwritten_blocks : int
        The number of blocks that were not yet written.
    damaged_blocks : dict
        What was wrong, by the block's number.
    damaged_inputs : dict
        What was wrong, by the coordinate's name.
    damaged_metadata : list of str
        The files of metadata or statistics that were damaged.
    repaired : bool
        Whether all of that has been mended.

    Examples
    --------
    >>> import lotsweep as ls
    >>> grid = ls.Sweep(base="paper", axes={"h": [4, 5, 6]}).run("grid.zarr")
    >>> verdict = ls.verify("grid.zarr")
    >>> verdict.finished, verdict.damaged_blocks
    (True, {})
    """

    blocks: int
    finished: bool
    unwritten_blocks: int
    damaged_blocks: dict[int, str]
    damaged_inputs: dict[str, str]
    damaged_metadata: list[str]
    repaired: bool = False

    def __bool__(self) -> bool:
        damaged = self.damaged_blocks or self.damaged_inputs or self.damaged_metadata
        return self.repaired or (self.finished and not damaged)


@documented
def verify(
    store: Location,
    *,
    repair: bool = False,
    workers: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Verdict:
    """Check every file of a store.

    Parameters
    ----------
    repair : bool
        Solve again what is damaged or unwritten. Damaged inputs cannot be repaired from the store:
        run the original sweep into it again.
    storage_options : dict, optional
        Settings for the address's file system in fsspec, such as an S3 key or HTTP `headers`.

    Returns
    -------
    Verdict
        What was found. It is true if the store is whole and finished.

    Examples
    --------
    >>> import lotsweep as ls
    >>> grid = ls.Sweep(base="paper", axes={"h": [4, 5, 6]}).run("grid.zarr")
    >>> bool(ls.verify("grid.zarr"))
    True
    """
    opened, executor = Store.open(folder_at(store, storage_options)), Executor.read(workers, client)
    finished = opened.progress()["finished"]
    damaged: dict[int, str] = {}
    unwritten = 0
    check = functools.partial(_check_blocks, opened, finished)
    for faults, absent in executor.map_blocks(
        opened.blocks, check, "Checking", max_blocks_per_task=32
    ):
        damaged |= faults
        unwritten += absent
    metadata = list(damaged_metadata(opened))
    if finished:
        metadata += opened.damaged_statistics()
    verdict = Verdict(
        blocks=opened.blocks.count,
        finished=finished,
        unwritten_blocks=unwritten,
        damaged_blocks=damaged,
        damaged_inputs=damaged_coordinates(opened),
        damaged_metadata=metadata,
    )
    if not verdict:
        opened.require_still_there()
    if verdict or not repair:
        return verdict

    job = read_job(opened)
    if (version := opened.manifest.sweep["model_version"]) != job.model.version:
        raise StoreError(
            f"{opened.folder.name} was solved with model version {version}, and this is version "
            f"{job.model.version}. Repair it with lotsweep {opened.manifest.package_version}, or "
            "run its sweep again with --overwrite."
        )
    with opened.folder.claimed():
        complete(opened, job, executor)
    return replace(verdict, repaired=True)


def _check_blocks(store: Store, finished: bool, numbers: range) -> tuple[dict[int, str], int]:
    damaged, unwritten = {}, 0
    for number in numbers:
        try:
            unwritten += store.format.check_block(number, finished=finished) is None
        except DamageError as damage:
            damaged[number] = str(damage)
    return damaged, unwritten
