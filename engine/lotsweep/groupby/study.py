# SHIM
from typing import Any

from lotsweep.execution.executor import Executor
from lotsweep.groupby.groupers import By, group_by
from lotsweep.sources.source import Source
from lotsweep.sweep.any_source import source_of

__all__ = ["By", "study"]


def study(source: Any, executor: Executor, *, storage_options: Any = None, **more: Any) -> Source:
    grid, grouping = group_by(source_of(source, storage_options), executor, **more)
    grid = grid.grouped(grouping.by)
    grid.scope = grouping
    return grid
