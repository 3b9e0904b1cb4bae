"""`objective`: the objective as a plain function of the policy, for testing other optimisers."""

import functools
import inspect
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotsweep.backends.arrays import evaluate
from lotsweep.backends.codegen import Input
from lotsweep.backends.program import COMPILE_FROM_POINTS, Program
from lotsweep.errors import InputError
from lotsweep.graph.expression import (
    Expr,
    as_float,
    as_int,
    topological,
    variable,
)
from lotsweep.graph.macros import expanded
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.parse.arguments import take_table_options
from lotsweep.parse.edits import split_keywords
from lotsweep.parse.keywords import BASE_KEYS, TABLE_KEYS, takes
from lotsweep.scenarios.blocks import Shape
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import read_inputs

_LANES = 8  # a kernel works on whole vectors
_FEW = 2048  # a `_BoundKernel` has room for this many policies
_NUMBERS = frozenset([float, int, np.float64])


@takes(*BASE_KEYS, *TABLE_KEYS, "derived", "costs", "choose", "optimize", "cap")
def objective(
    table: TableSource | None = None,
    **parameters: Any,
) -> Callable[..., Any]:
    """The objective as a compiled function of the policy, for testing other optimisers.

    Keeping to `min_stock_fraction`, order limits and constraints is left to the optimiser. Inputs
    that are decisions stay at their best values.

    Parameters
    ----------
    table : DataFrame or path, optional
        A table, or a CSV, TSV, XLSX or Parquet file, with a row for each instance.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    derived, costs, choose, optimize, cap : optional
        Edits of the model, as in `Sweep`.
    **parameters
        The model's parameters, as in `solve`.

    Returns
    -------
    callable
        `profit(stock_fraction, cycle_years)`, over NumPy values that broadcast with the instances.
        It is NaN for an invalid instance, a fraction outside 0 to 1, or a cycle that is not
        positive and finite. For a model of your own, it takes the decisions in the file's order.

    Examples
    --------
    >>> import lotsweep as ls
    >>> profit = ls.objective(D=100, O=50, h=1)
    >>> profit(1, [1, 2]).tolist()
    [-100.0, -125.0]
    """
    if "policy" in split_keywords(parameters)[0]:
        raise InputError("An objective takes its policy when it is called. Leave out policy.")
    spec = take_table_options(parameters, table)
    scenarios, _ = read_inputs(parameters, spec)
    graph, values = _hoisted(scenarios)
    return Objective(tuple(scenarios.model.own_decisions), graph, values, scenarios.shape)


class Objective:
    """A graph of the policy and of some values for each instance. Threads may share it."""

    def __init__(
        self, decisions: tuple[str, ...], graph: Expr, values: Mapping[str, Any], shape: Shape
    ) -> None:
        self._recipe = decisions, graph, values, shape
        self._decisions, self._graph, self._shape = decisions, graph, shape
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(n, kind) for n in decisions])
        self._constants = {name: value for name, value in values.items() if not np.ndim(value)}
        self._arrays = {name: value for name, value in values.items() if np.ndim(value)}
        self._program = functools.lru_cache(maxsize=32)(self._new_program)
        self._bound: _BoundKernel | None = None
        if not shape:
            program, _, _ = self._program(*[(_FEW,)] * len(decisions))
            self._bound = _BoundKernel.of(program, len(decisions))

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, self._recipe

    def __call__(self, *policy: ArrayLike, **named: ArrayLike) -> Any:
        bound, names = self._bound, self._decisions
        if named or len(policy) != len(names):
            policy = self.__signature__.bind(*policy, **named).args
        if bound and _NUMBERS.issuperset(map(type, policy)):
            return bound.at_one(policy)
        try:
            values = [np.asarray(each, np.float64) for each in policy]
        except (TypeError, ValueError):
            raise InputError(f"{' and '.join(names)} must be numbers or arrays.") from None
        program, shape, shapes = self._program(*[each.shape for each in values])
        if bound and math.prod(shape) <= _FEW:
            return bound.at_few(values, shape)
        arrays = {_unknown(at).value: each for at, each in enumerate(values)} | self._arrays
        arrays = {name: _shaped(array, shapes[name]) for name, array in arrays.items()}
        return program.run(arrays, shape)["objective"][()]

    def _new_program(self, *of_policy: Shape) -> tuple[Program, Shape, dict[str, Shape]]:
        """The program for policies of some shapes, its own shape, and that of each input."""
        try:
            shape = np.broadcast_shapes(*of_policy, self._shape)
        except ValueError:
            parts = " and ".join(map("{} {}".format, self._decisions, of_policy))
            raise InputError(
                f"{parts} do not broadcast with the instances {self._shape}. "
                "Put several policies for each instance along a new first axis."
            ) from None
        given = {_unknown(at).value: own for at, own in enumerate(of_policy)}
        given |= {name: array.shape for name, array in self._arrays.items()}
        shapes = {name: (1,) * (len(shape) - len(own)) + own for name, own in given.items()}
        # A kernel would take a single number for a constant, so it is repeated along one axis.
        row = (1,) * (len(shape) - 1) + shape[-1:]
        shapes = {name: row if math.prod(own) == 1 else own for name, own in shapes.items()}
        inputs = [
            Input(name, tuple(axis for axis, n in enumerate(own) if n == shape[axis]), "float64")
            for name, own in shapes.items()
        ]
        # An optimiser calls it so often that any size is worth compiling.
        wanted = {"objective": self._graph}
        return Program(wanted, self._constants, inputs, shape, COMPILE_FROM_POINTS), shape, shapes


class _BoundKernel:
    """One instance's kernel with its arguments made once, since that takes longer than a run."""

    @classmethod
    def of(cls, program: Program, decisions: int) -> "_BoundKernel | None":
        from lotsweep.backends import compiler  # loads numba

        if not (program.is_compiled and compiler.is_enabled()):
            return None
        return cls(program, decisions, compiler.compiled(program.kernel.source))

    def __init__(self, program: Program, decisions: int, function: Callable[..., None]) -> None:
        kernel, self._lock = program.kernel, threading.Lock()
        *self._rows, self._out = np.ones((decisions + 1, _FEW))
        rows = {_unknown(at).value: row for at, row in enumerate(self._rows)}
        arrays = [*(rows[each.name] for each in kernel.inputs), self._out]
        self._addresses = np.array([array.ctypes.data for array in arrays], np.int64)
        self._constants = np.array(evaluate(kernel.constants, program.constants), np.float64)
        self._function, self._one_vector = function, np.array([_LANES], np.int64)

    def at_one(self, policy: Sequence[Any]) -> Any:
        with self._lock:
            for row, value in zip(self._rows, policy, strict=False):
                row[0] = value
            self._function(self._addresses, self._one_vector, self._constants)
            return self._out[0]

    def at_few(self, policy: Sequence[Any], shape: Shape) -> Any:
        count = math.prod(shape)
        sizes = np.array([max(count, _LANES)], np.int64)
        with self._lock:
            for row, values in zip(self._rows, policy, strict=False):
                row[:count].reshape(shape)[...] = values
            self._function(self._addresses, sizes, self._constants)
            return self._out[:count].reshape(shape).copy()[()]


def _unknown(place: int) -> Expr:
    return variable(f"<decision {place}>")


def _shaped(array: NDArray[np.float64], shape: Shape) -> NDArray[np.float64]:
    return np.full(shape, array.item()) if array.size == 1 else array.reshape(shape)


def _hoisted(scenarios: Scenarios) -> tuple[Expr, dict[str, NDArray[np.float64] | float]]:
    """The objective, with all that does not depend on the policy worked out, and those values."""
    policy = [_unknown(at) for at in range(len(scenarios.model.own_decisions))]
    (graph,) = expanded([scenarios.solution.objective_at(policy)])
    moving = dependents([graph], policy)
    arguments = (arg for each in topological([graph]) if each in moving for arg in each.args)
    still = dict.fromkeys(arg for arg in arguments if arg not in moving)
    wanted, stand_ins = dict[str, Expr](), dict[Expr, Expr]()
    for each in still:
        if each.op == "literal":
            continue
        held = variable(f"<held {len(wanted)}>")
        wanted[held.value] = as_float(each)
        stand_ins[each] = {"bool": held == 1, "int": as_int(held)}.get(each.kind, held)
    return substitute([graph], stand_ins)[0], scenarios.evaluate(wanted)
