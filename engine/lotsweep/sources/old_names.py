# SHIM: the names that a Source had, until their callers have moved.
# mypy: ignore-errors
# ruff: noqa
from dataclasses import replace
from typing import Any

Stored = tuple


def _call(module, name):
    def method(self, *args, **options) -> Any:
        import importlib

        return getattr(importlib.import_module("lotsweep." + module), name)(self, *args, **options)

    return method


class OldNames:
    held: Any = property(lambda self: self.stored)
    shown: Any = property(lambda self: self.default)
    solvable: Any = property(lambda self: self.computable)
    is_solved: Any = property(lambda self: self.is_computed)
    plane: Any = _call("sources.names", "resolve")
    expression: Any = _call("sources.names", "expression")
    select: Any = _call("sources.selection", "subset")
    lazy_dataset: Any = _call("sources.lazy", "lazy_dataset")
    may_have_gaps: Any = _call("sources.chunk_pruning", "may_have_gaps")
    by: Any = ()
    _scope = None
    pooled: Any = property(lambda self: self.scope.pooled)
    pooled_shape: Any = property(lambda self: self.scope.pooled_shape)
    group_shape: Any = property(lambda self: self.scope.shape)
    group_dims: Any = property(lambda self: self.scope.dims)

    @property
    def scope(self) -> Any:
        from lotsweep.groupby.grouping import Grouping

        own = self._scope or replace(Grouping.of(self), attrs=getattr(self, "counts", {}))
        return replace(own, by=self.by, sizes=self.sizes)

    @scope.setter
    def scope(self, value) -> None:
        self._scope = value

    def formula(self, text, *, is_condition=False) -> Any:
        return _call("sources.names", "condition" if is_condition else "formula")(self, text)

    def grouped(self, by) -> Any:
        names = () if by is None else by if isinstance(by, list | tuple) else [by]
        by = tuple(dict.fromkeys(map(self.axis, names)))
        other = self.transposed(by)
        other.by = by
        return other

    def group_labels(self) -> Any:
        return self.scope.labels(self)

    def selected(self, value) -> Any:
        return self.scope.selected(value)

    def reduce(self, reducer, executor) -> Any:
        return _call("groupby.reduce", "reduce")(self, self.scope, reducer, executor)
