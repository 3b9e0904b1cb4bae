"""What is wanted of a graph, ready to run on one block after another with either back end."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Aggregate
from lotsweep.backends.arrays import evaluate
from lotsweep.backends.codegen import Input, Kernel, generate
from lotsweep.backends.schedule import Layout, Shape
from lotsweep.graph.expression import Expr, Op, literal, topological, where
from lotsweep.graph.loops import work
from lotsweep.graph.macros import expanded
from lotsweep.graph.rewrite import variables

Arrays: TypeAlias = dict[str, NDArray[Any]]
Wanted: TypeAlias = Mapping[str, Expr | Aggregate]

# Below this many points NumPy is done before numba has even been imported.
COMPILE_FROM_POINTS = 200_000
# A search is worth compiling for fewer points, so operations are counted too.
_COMPILE_FROM_WORK = 3 * 10**9
# A call to NumPy takes as long as this many more points.
_CALL_OVERHEAD = 1000
# A loop over a few points runs on Python's floats, each as slow as this many of NumPy's.
_SCALAR_COST = 50
# A graph this large, such as a thousand different formulas along an axis, would compile for ever.
_MAX_NODES = 8000
# Python allows 20 nested blocks.
_MAX_LOOPS = 16
_WIDEST_VECTOR = 8
_DEFAULT_DTYPES = {"float": "float64", "int": "int64", "bool": "int8"}

_generate = functools.lru_cache(maxsize=256)(generate)


class Program:
    """Expressions to store at every point of a block, and aggregates over its groups.

    The first `kept` axes of a block tell its groups apart. `constants` and `inputs` describe the
    variables. `shape` is that of a whole block, and `points` the size of the whole job.
    """

    def __init__(
        self,
        wanted: Wanted,
        constants: Mapping[str, Any],
        inputs: Sequence[Input],
        shape: Shape,
        points: int,
        *,
        kept: int = 0,
        dtypes: Mapping[str, str] | None = None,
    ) -> None:
        self.constants, self.kept = constants, kept
        self.aggregates = {n: each for n, each in wanted.items() if isinstance(each, Aggregate)}
        self.stored = {name: each for name, each in wanted.items() if isinstance(each, Expr)}
        self.dtypes = {
            name: (dtypes or {}).get(name, _DEFAULT_DTYPES[each.kind])
            for name, each in self.stored.items()
        }
        # Without a kernel to fold them, aggregates keep a state for each point.
        self.states = _first_states(tuple(self.aggregates.values()))
        graph = _measure((*self.stored.values(), *self.states))
        self.inputs = tuple(each for each in inputs if each.name in graph.variables)
        self.fuses = math.prod(shape[kept:]) >= 4 * _WIDEST_VECTOR
        self.layout = Layout.of(shape, kept if self.aggregates and self.fuses else 0)
        self._graph = graph
        self.is_compiled = (
            (points >= COMPILE_FROM_POINTS or graph.repays_compiling(points))
            and graph.nodes <= _MAX_NODES
            and len(self.layout.lengths) <= _MAX_LOOPS
        )

    @functools.cached_property
    def kernel(self) -> Kernel:
        outputs = [
            (where(each, 1, 0) if each.kind == "bool" else each, self.dtypes[name])
            for name, each in self.stored.items()
        ]
        if not self.fuses:
            outputs += [(state, _DEFAULT_DTYPES[state.kind]) for state in self.states]
        folded = tuple(self.aggregates.values()) if self.fuses else ()
        return _generate(tuple(outputs), folded, self.inputs, self.layout)

    def explain(self, axes: Sequence[str]) -> str:
        """The kernel's source, under a legend. Users' names are only in the legend."""
        loops = len(self.layout.lengths)
        legend = [
            *(f"i{axis} counts along {name!r}" for axis, name in enumerate(axes[:loops])),
            f"the lanes run along {', '.join(map(repr, axes[loops:])) or 'one point'}",
            *(f"x{number} is {each.name!r}" for number, each in enumerate(self.kernel.inputs)),
            *(f"y{number} is {name!r}" for number, name in enumerate(self.stored)),
            "c0, c1, … are the same at every point, and r0, r1, … hold one tile of the lanes",
        ]
        if not self.is_compiled:
            legend.append("This job is not compiled: NumPy does the same operations on it.")
        return "".join(f"# {line}\n" for line in legend) + self.kernel.source

    def run(
        self, arrays: Mapping[str, NDArray[Any]], shape: Shape, out: Arrays | None = None
    ) -> Arrays:
        """Solve a block, given each input with an axis for each of the block's.

        `out` may hold the C-ordered arrays to fill. An aggregate has one row for each group.
        """
        results = {
            name: out[name] if out and name in out else np.empty(shape, dtype)
            for name, dtype in self.dtypes.items()
        }
        lanes = math.prod(shape[len(self.layout.lengths) :])
        run = self._run_numpy
        if self.is_compiled and 0 not in shape:
            if lanes >= _WIDEST_VECTOR and _compiler().is_enabled():
                run = self._run_kernel
            elif self._graph.repays_compiling(math.prod(shape)) and _compiler().is_enabled():
                run = self._run_padded
        states = run(arrays, shape, list(results.values()))
        for name, each in self.stored.items():
            if each.kind == "bool":
                results[name] = results[name].view(bool)
        groups = math.prod(shape[: self.kept])
        rows = (state.reshape(groups, -1) for state in states)
        with np.errstate(all="ignore"):
            for name, aggregate in self.aggregates.items():
                results[name] = aggregate.merge(*(next(rows) for _ in aggregate.start))
        return results

    def _run_numpy(
        self, arrays: Mapping[str, Any], shape: Shape, targets: list[NDArray[Any]]
    ) -> list[NDArray[Any]]:
        values = evaluate((*self.stored.values(), *self.states), {**self.constants, **arrays})
        return _stored(values, shape, targets)

    def _run_padded(
        self, arrays: Mapping[str, Any], shape: Shape, targets: list[NDArray[Any]]
    ) -> list[NDArray[Any]]:
        """A block too narrow for a vector, as one row that repeats its points to fill one."""
        size, roots = math.prod(shape), (*self.stored.values(), *self.states)
        row = (max(size, _WIDEST_VECTOR),)
        inputs = [Input(each.name, (0,), each.dtype) for each in self.inputs]
        flat = {n.name: np.resize(np.broadcast_to(arrays[n.name], shape), row) for n in inputs}
        wanted = {str(place): root for place, root in enumerate(roots)}
        found = Program(wanted, self.constants, inputs, row, row[0]).run(flat, row)
        return _stored([each[:size].reshape(shape) for each in found.values()], shape, targets)

    def _run_kernel(
        self, arrays: Mapping[str, Any], shape: Shape, targets: list[NDArray[Any]]
    ) -> list[NDArray[Any]]:
        kernel, loops = self.kernel, len(self.layout.lengths)
        # The kernel trusts addresses, so everything that keeps it in bounds is checked first.
        sources = [_checked(arrays[each.name], each, shape) for each in kernel.inputs]
        for target, dtype in zip(targets, self.dtypes.values(), strict=True):
            if target.shape != shape or target.dtype != dtype or not target.flags.carray:
                raise ValueError("The kernel cannot write this array in place.")
        own_shape = (*shape[: self.kept], _compiler().width()) if self.fuses else shape
        states = [np.empty(own_shape, _DEFAULT_DTYPES[state.kind]) for state in self.states]
        indices = [
            _lane_indices(shape[loops:], tuple(axis - loops for axis in axes))
            for axes in kernel.gathers
        ]
        tables = [np.require(self.constants[name], "float64", ["C", "A"]) for name in kernel.tables]
        addresses = [each.ctypes.data for each in (*sources, *indices, *targets, *states, *tables)]
        sizes = [*shape[:loops], math.prod(shape[loops:])]
        sizes += [math.prod(shape[axis] for axis in axes) for axes in kernel.gathers]
        function = _compiler().compiled(kernel.source)
        function(np.array(addresses, np.int64), np.array(sizes, np.int64), self._kernel_constants)
        return states

    @functools.cached_property
    def _kernel_constants(self) -> NDArray[np.float64]:
        return np.array(evaluate(self.kernel.constants, self.constants), np.float64)


def variables_of(wanted: Wanted) -> frozenset[str]:
    roots: list[Expr] = []
    for each in wanted.values():
        roots += each.operands if isinstance(each, Aggregate) else [each]
    return _measure(tuple(roots)).variables


@functools.lru_cache(maxsize=256)
def _first_states(aggregates: tuple[Aggregate, ...]) -> tuple[Expr, ...]:
    return tuple(
        state
        for each in aggregates
        for state in each.update([literal(start) for start in each.start], literal(True))
    )


def _stored(values: list[Any], shape: Shape, targets: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """Fill the targets with the first values. The rest are states."""
    with np.errstate(over="ignore"):
        for target, value in zip(targets, values, strict=False):
            target[...] = value
    return [np.broadcast_to(state, shape) for state in values[len(targets) :]]


def _compiler() -> Any:
    from lotsweep.backends import compiler  # loads numba

    return compiler


class _Measures(NamedTuple):
    variables: frozenset[str]
    nodes: int
    all_nodes: int  # with those within loops
    work: int  # for each point

    def repays_compiling(self, points: int) -> bool:
        """Compiling a large graph takes longer than in proportion."""
        numpy_work = min(points + _CALL_OVERHEAD, points * _SCALAR_COST) * self.work
        return numpy_work >= _COMPILE_FROM_WORK * max(1, self.all_nodes / _MAX_NODES) ** 2


@functools.lru_cache(maxsize=256)
def _measure(roots: tuple[Expr, ...]) -> _Measures:
    roots = expanded(roots)
    nodes = topological(roots)
    within = sum(_measure(each.value.steps).all_nodes for each in nodes if each.op == Op.LOOP)
    return _Measures(frozenset(variables(roots)), len(nodes), len(nodes) + within, work(roots))


def _checked(array: NDArray[Any], expected: Input, shape: Shape) -> NDArray[Any]:
    if array.shape != tuple(n if axis in expected.axes else 1 for axis, n in enumerate(shape)):
        raise ValueError(f"An input of shape {array.shape} does not fit a block of {shape}.")
    return np.require(array, expected.dtype, ["C", "A"])


@functools.lru_cache(maxsize=16)
def _lane_indices(shape: Shape, axes: tuple[int, ...]) -> NDArray[np.int64]:
    """For each lane, its place in an array that has only some of the lanes' axes."""
    own = [n if axis in axes else 1 for axis, n in enumerate(shape)]
    return np.broadcast_to(np.arange(math.prod(own), dtype=np.int64).reshape(own), shape).ravel()
