"""`objective`: profit as a plain function of the policy, for testing other optimisers."""

import functools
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
    is_finite,
    topological,
    variable,
    where,
)
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.parse.arguments import take_table_options
from lotsweep.parse.edits import split_keywords
from lotsweep.parse.keywords import keeps_keyword_order, with_keywords
from lotsweep.scenarios.blocks import Shape
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import read_inputs

_F, _T = variable("<F>"), variable("<T>")
_LANES = 8  # a kernel works on whole vectors
_FEW = 2048  # a `_BoundKernel` has room for this many policies
_NUMBERS = (float, int)


@keeps_keyword_order
def objective(
    table: TableSource | None = None,
    *,
    base: str | None = None,
    rework_return: ArrayLike | None = None,
    index: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | int | None = None,
    fill: Mapping[str, float | str] | None = None,
    decimal: str | None = None,
    derived: Mapping[str, str | float] | None = None,
    costs: Mapping[str, str | float] | None = None,
    choose: str | Sequence[str] | None = None,
    optimize: Mapping[str, Any] | None = None,
    cap: str | None = None,
    **parameters: Any,
) -> Callable[[ArrayLike, ArrayLike], Any]:
    """Yearly profit as a compiled function of the policy, for testing other optimisers.

    Keeping to `min_stock_fraction`, order limits and a cap is left to the optimiser. Inputs that
    are decisions stay at their best values.

    Parameters
    ----------
    table : DataFrame or path, optional
        A table, or a CSV, TSV, XLSX or Parquet file, with a row for each instance.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    derived, costs, choose, optimize, cap : optional
        Your own model, as in `Sweep`.
    **parameters
        The model's parameters, as in `solve`.

    Returns
    -------
    callable
        `profit(stock_fraction, cycle_years)`, over NumPy values that broadcast with the instances.
        It is NaN for an invalid instance, a fraction outside 0 to 1, or a cycle that is not
        positive and finite.

    Examples
    --------
    >>> import lotsweep as ls
    >>> profit = ls.objective(D=100, O=50, h=1)
    >>> profit(1, [1, 2]).tolist()
    [-100.0, -125.0]
    """
    parameters = with_keywords(
        parameters,
        base=base,
        rework_return=rework_return,
        index=index,
        columns=columns,
        sheet=sheet,
        fill=fill,
        decimal=decimal,
        derived=derived,
        costs=costs,
        choose=choose,
        optimize=optimize,
        cap=cap,
    )
    if "policy" in split_keywords(parameters)[0]:
        raise InputError(
            "An objective takes its policy when it is called: profit(stock_fraction, cycle_years)."
        )
    spec = take_table_options(parameters, table)
    scenarios, _ = read_inputs(parameters, spec)
    graph, values = _hoisted(scenarios)
    return Objective(graph, values, scenarios.shape)


class Objective:
    """A graph of the policy and of some values for each instance. Threads may share it."""

    def __init__(self, graph: Expr, values: Mapping[str, Any], shape: Shape) -> None:
        self._recipe, self._graph, self._shape = (graph, values, shape), graph, shape
        self._constants = {name: value for name, value in values.items() if not np.ndim(value)}
        self._arrays = {name: value for name, value in values.items() if np.ndim(value)}
        self._program = functools.lru_cache(maxsize=32)(self._new_program)
        self._bound: _BoundKernel | None = None
        if not shape:
            program, _, _ = self._program((_FEW,), (_FEW,))
            self._bound = _BoundKernel.of(program)

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, self._recipe

    def __call__(self, stock_fraction: ArrayLike, cycle_years: ArrayLike) -> Any:
        bound = self._bound
        if bound and isinstance(stock_fraction, _NUMBERS) and isinstance(cycle_years, _NUMBERS):
            return bound.at_one(stock_fraction, cycle_years)
        try:
            F, T = np.asarray(stock_fraction, np.float64), np.asarray(cycle_years, np.float64)
        except (TypeError, ValueError):
            raise InputError("stock_fraction and cycle_years must be numbers or arrays.") from None
        program, shape, shapes = self._program(F.shape, T.shape)
        if bound and math.prod(shape) <= _FEW:
            return bound.at_few(F, T, shape)
        arrays = {_F.value: F, _T.value: T, **self._arrays}
        arrays = {name: _shaped(array, shapes[name]) for name, array in arrays.items()}
        return program.run(arrays, shape)["profit"][()]

    def _new_program(self, of_F: Shape, of_T: Shape) -> tuple[Program, Shape, dict[str, Shape]]:
        """The program for policies of some shapes, its own shape, and that of each input."""
        try:
            shape = np.broadcast_shapes(of_F, of_T, self._shape)
        except ValueError:
            raise InputError(
                f"stock_fraction {of_F} and cycle_years {of_T} do not broadcast with the instances "
                f"{self._shape}. Put several policies for each instance along a new first axis."
            ) from None
        given = {_F.value: of_F, _T.value: of_T} | {n: a.shape for n, a in self._arrays.items()}
        shapes = {name: (1,) * (len(shape) - len(own)) + own for name, own in given.items()}
        # A kernel would take a single number for a constant, so it is repeated along one axis.
        row = (1,) * (len(shape) - 1) + shape[-1:]
        shapes = {name: row if math.prod(own) == 1 else own for name, own in shapes.items()}
        inputs = [
            Input(name, tuple(axis for axis, n in enumerate(own) if n == shape[axis]), "float64")
            for name, own in shapes.items()
        ]
        # An optimiser calls it so often that any size is worth compiling.
        wanted = {"profit": self._graph}
        return Program(wanted, self._constants, inputs, shape, COMPILE_FROM_POINTS), shape, shapes


class _BoundKernel:
    """One instance's kernel with its arguments made once, since that takes longer than a run."""

    @classmethod
    def of(cls, program: Program) -> "_BoundKernel | None":
        from lotsweep.backends import compiler  # loads numba

        if not (program.is_compiled and compiler.is_enabled()):
            return None
        return cls(program, compiler.compiled(program.kernel.source))

    def __init__(self, program: Program, function: Callable[..., None]) -> None:
        kernel, self._lock = program.kernel, threading.Lock()
        self._F, self._T, self._out = np.ones((3, _FEW))
        rows = {_F.value: self._F, _T.value: self._T}
        arrays = [*(rows[each.name] for each in kernel.inputs), self._out]
        self._addresses = np.array([array.ctypes.data for array in arrays], np.int64)
        self._constants = np.array(evaluate(kernel.constants, program.constants), np.float64)
        self._function, self._one_vector = function, np.array([_LANES], np.int64)

    def at_one(self, F: float, T: float) -> Any:
        with self._lock:
            self._F[0], self._T[0] = F, T
            self._function(self._addresses, self._one_vector, self._constants)
            return self._out[0]

    def at_few(self, F: NDArray[np.float64], T: NDArray[np.float64], shape: Shape) -> Any:
        count = math.prod(shape)
        sizes = np.array([max(count, _LANES)], np.int64)
        with self._lock:
            self._F[:count].reshape(shape)[...] = F
            self._T[:count].reshape(shape)[...] = T
            self._function(self._addresses, sizes, self._constants)
            return self._out[:count].reshape(shape).copy()[()]


def _shaped(array: NDArray[np.float64], shape: Shape) -> NDArray[np.float64]:
    return np.full(shape, array.item()) if array.size == 1 else array.reshape(shape)


def _hoisted(scenarios: Scenarios) -> tuple[Expr, dict[str, NDArray[np.float64] | float]]:
    """Profit, with all that does not depend on the policy worked out, and those values."""
    solution = scenarios.solution
    profit = solution.problem.profit(_F, _T)
    is_policy = (_F >= 0) & (_F <= 1) & (_T > 0) & (_T < math.inf)
    graph = where(solution.is_valid & is_policy & is_finite(profit), profit, math.nan)
    moving = dependents([graph], [_F, _T])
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
