"""The axes of a source: their labels, their inputs and the groups that they make."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from lotsweep.errors import InputError, unknown
from lotsweep.groupby.grouping import Scope
from lotsweep.parse.values import full_name
from lotsweep.scenarios.blocks import Shape
from lotsweep.scenarios.scenarios import Scenarios

if TYPE_CHECKING:
    import xarray as xr


Names: TypeAlias = str | Sequence[str] | None


class Grid(ABC):
    """`sizes` has the axes that an analysis keeps, `by`, moved to the front."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        self.axes = tuple(sizes)  # in their own order
        self.sizes = dict(sizes)
        self.by: tuple[str, ...] = ()
        self.scope = Scope()

    @property
    @abstractmethod
    def dataset(self) -> "xr.Dataset":
        """The labels and attributes. Its variables may be lazy."""

    @property
    def coordinates(self) -> "Mapping[Any, xr.Variable]":
        """Those of `dataset`, which can take longer to build than a small query does to answer."""
        return self.dataset.coords.variables

    @property
    @abstractmethod
    def scenarios(self) -> Scenarios:
        """The inputs, over the axes in their own order. Raises if they are unknown."""

    @functools.cached_property
    def has_inputs(self) -> bool:
        try:
            return self.scenarios is not None
        except InputError:
            return False

    @property
    def chosen(self) -> tuple[str, ...]:
        """The axes that are decisions. The grid does not lie along them."""
        return self.scenarios.extensions.choose if self.has_inputs else ()

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    def axis(self, typed: Any) -> str:
        for name in (typed, full_name(typed)):
            if name in self.sizes:
                return name
            if name in self.chosen:
                raise is_a_decision(name)
        raise unknown("axis", typed, self.axes)

    def is_table(self, name: str) -> bool:
        """Whether a coordinate labels the rows of a table, which are items and not amounts."""
        return self.dataset[name].attrs.get("kind") == "table"

    def labels(self, dims: Iterable[str]) -> "dict[Any, xr.Variable]":
        """The coordinates that lie along some of the axes."""
        return {name: c for name, c in self.coordinates.items() if set(c.dims) <= set(dims)}

    def grouped(self, by: Names) -> Self:
        names = () if by is None else by if isinstance(by, list | tuple) else [by]
        other = copy.copy(self)
        other.by = tuple(dict.fromkeys(map(self.axis, names)))
        other.sizes = {dim: self.sizes[dim] for dim in (*other.by, *self.axes)}
        return other

    @property
    def pooled(self) -> tuple[str, ...]:
        return tuple(self.sizes)[len(self.by) :]

    @property
    def pooled_shape(self) -> Shape:
        return self.shape[len(self.by) :]

    @property
    def group_shape(self) -> Shape:
        return (*self.shape[: len(self.by)], *(key.size for key in self.scope.keys))

    @property
    def group_dims(self) -> tuple[str, ...]:
        """The kept axes and then the keys, as groups are numbered. Users get `scope.order`."""
        return (*self.by, *(key.name for key in self.scope.keys))

    def group_labels(self) -> "dict[Any, xr.Variable]":
        """The coordinates along `group_dims`."""
        own = {name: c for key in self.scope.keys for name, c in key.labels.items()}
        return self.labels(self.by) | own


def is_a_decision(axis: str) -> InputError:
    return InputError(
        f"Each point holds only its best {axis}, so that is no axis to select or keep apart. Query "
        f'with a condition such as where="best_{axis} == 0", or take {axis} out of choose.'
    )
