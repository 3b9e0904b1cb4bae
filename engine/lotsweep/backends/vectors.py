"""The vocabulary of generated kernels. Running a kernel's source on it emits the kernel's code.

numba would take ten times as long to infer the types of a thousand lines, and LLVM's vectoriser
gives up on a long loop with many arrays. So the source runs once, inside a numba intrinsic, on
values that stand for whole vector registers. Every operation is strict IEEE.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from lotsweep.backends.schedule import TILE
from lotsweep.graph.operations import OPERATIONS, Composite

Index: TypeAlias = "Value | int"

_DOUBLE, _BIT, _INT32, _INT64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)
_INTO_SECOND_LEVEL_CACHE = (0, 2, 1)  # the arguments of llvm.prefetch
_ELEMENTS = {"float64": _DOUBLE, "float32": ir.FloatType(), "bool": _INT64}
_STRUCTURE = "size array constant row cell loop vectors tiles when rounds all_lanes lanes_from"


def _operator(on_floats: str, on_integers: str, *first: str, swapped: bool = False) -> Any:
    def apply(self: "Value", other: Any) -> "Value":
        is_float = getattr(self.code.type, "element", None) == _DOUBLE
        emit = getattr(self.emitter.builder, on_floats if is_float else on_integers)
        operands = (other, self) if swapped else (self, other)
        return self.emitter.apply(lambda *codes: emit(*first, *codes), *operands)

    return apply


class Value:
    """A vector, or an index."""

    def __init__(self, emitter: "Emitter", code: Any) -> None:
        self.emitter, self.code = emitter, code

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", swapped=True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swapped=True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swapped=True)
    __floordiv__ = _operator("", "udiv")
    __and__ = __rand__ = _operator("", "and_")
    __or__ = __ror__ = _operator("", "or_")
    __lt__ = _operator("fcmp_ordered", "icmp_signed", "<")
    __le__ = _operator("fcmp_ordered", "icmp_signed", "<=")
    __gt__ = _operator("fcmp_ordered", "icmp_signed", ">")
    __ge__ = _operator("fcmp_ordered", "icmp_signed", ">=")
    __eq__ = _operator("fcmp_ordered", "icmp_signed", "==")

    def __invert__(self) -> "Value":
        return self.emitter.apply(self.emitter.builder.not_, self)

    def __neg__(self) -> "Value":
        return self.emitter.apply(self.emitter.builder.fneg, self)


class Array:
    """`array[i]` is the vector from an index on. A condition is kept with every bit set."""

    def __init__(self, emitter: "Emitter", pointer: Any, dtype: str) -> None:
        self.emitter, self.builder, self.dtype = emitter, emitter.builder, dtype
        element = _ELEMENTS.get(dtype) or ir.IntType(8 * np.dtype(dtype).itemsize)
        self.pointer = self.builder.bitcast(pointer, element.as_pointer())
        self.type = emitter.vector_type(element)

    def __getitem__(self, index: Index) -> Value:
        return self._widened(self.builder.load(self._vector_at(index), align=1))

    def __setitem__(self, index: Index, values: Any) -> None:
        builder, code = self.builder, self.emitter.vector(values)
        cast = {"bool": builder.sext, "float32": builder.fptrunc}.get(self.dtype, builder.trunc)
        builder.store(cast(code, self.type), self._vector_at(index), align=1)

    def prefetch(self, index: Index) -> None:
        """Ask for the memory at an index ahead of its use. Past the array's end it does nothing."""
        address = self.builder.bitcast(self._at(index), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        self.builder.call(function, [address, *map(_INT32, _INTO_SECOND_LEVEL_CACHE)])

    def one(self, index: Index) -> Value:
        """The value at an index, in every lane."""
        return self._widened(self.emitter.splat(self.builder.load(self._at(index))))

    def gather(self, indices: Value, start: Index) -> Value:
        builder, first, values = self.builder, self._at(start), self.type(None)
        for lane in map(_INT32, range(self.emitter.width)):
            value = builder.load(builder.gep(first, [builder.extract_element(indices.code, lane)]))
            values = builder.insert_element(values, value, lane)
        return self._widened(values)

    def _at(self, index: Index) -> Any:
        return self.builder.gep(self.pointer, [self.emitter.index(index)])

    def _vector_at(self, index: Index) -> Any:
        return self.builder.bitcast(self._at(index), self.type.as_pointer())

    def _widened(self, code: Any) -> Value:
        builder, vector_type = self.builder, self.emitter.vector_type
        if self.dtype == "bool":
            return Value(self.emitter, code) < 0  # type: ignore[no-any-return]
        if self.dtype.startswith("float"):
            return Value(self.emitter, builder.fpext(code, vector_type(_DOUBLE)))
        extend = builder.zext if self.dtype.startswith("u") else builder.sext
        return Value(self.emitter, extend(code, vector_type(_INT64)))


class Cell:
    """A variable that a loop carries from one round to the next."""

    def __init__(self, emitter: "Emitter", start: Any) -> None:
        self.emitter = emitter
        self.place = cgutils.alloca_once(emitter.builder, emitter.vector(start).type)
        self.value = start

    @property
    def value(self) -> Any:
        return Value(self.emitter, self.emitter.builder.load(self.place))

    @value.setter
    def value(self, new: Any) -> None:
        self.emitter.builder.store(self.emitter.vector(new), self.place)


class Emitter:
    """What generated source calls: the methods in `_STRUCTURE`, and the graph's operations."""

    def __init__(self, builder: Any, arguments: Sequence[Any], width: int) -> None:
        self.builder, self.width = builder, width
        self.addresses, self.sizes, self.constants = arguments

    def namespace(self) -> dict[str, Any]:
        names = {name: getattr(self, name) for name in _STRUCTURE.split()}
        for op, row in OPERATIONS.items():
            if isinstance(row, Composite):
                names[op.value] = functools.partial(self._expand, row, names)
            elif row.kernel.startswith("llvm."):
                names[op.value] = functools.partial(self._call, row.kernel)
            elif "{}" not in row.kernel:
                names[op.value] = getattr(self, row.kernel)
        return names | {"WIDTH": self.width, "inf": math.inf, "nan": math.nan}

    # The arguments, and memory on the stack

    def size(self, number: int) -> Value:
        return Value(self, self._item(self.sizes, number))

    def array(self, number: int, dtype: str) -> Array:
        address = self._item(self.addresses, number)
        return Array(self, self.builder.inttoptr(address, _DOUBLE.as_pointer()), dtype)

    def constant(self, number: int, kind: str) -> Value:
        value = self._item(self.constants, number)
        if kind != "float":
            value = self.builder.fptosi(value, _INT64)
        return Value(self, self.splat(self.builder.trunc(value, _BIT) if kind == "bool" else value))

    def row(self, dtype: str) -> Array:
        # One cache line more, or rows a whole page apart would evict each other.
        memory = cgutils.alloca_once(self.builder, _DOUBLE, size=TILE + 8)
        memory.align = 64
        return Array(self, memory, dtype)

    def cell(self, start: Any) -> Cell:
        return Cell(self, start)

    # Loops and branches. Python goes through each once, while its code is emitted.

    def loop(self, count: Value) -> Iterator[Value]:
        with cgutils.for_range(self.builder, count.code) as loop:
            yield Value(self, loop.index)

    def vectors(self, points: Value) -> Iterator[Value]:
        for number in self.loop(points // self.width):
            yield number * self.width

    def tiles(self, lanes: Value) -> Iterator[tuple[Value, Value, Value]]:
        """Each tile's start, its points, and how many of those the tile before has done.

        Lanes beyond the last whole vector get a tile of their own, which steps back to be whole.
        """
        whole = lanes // self.width * self.width
        for number in self.loop((whole + (TILE - 1)) // TILE + self.where(whole < lanes, 1, 0)):
            start = number * TILE
            is_rest, left = start >= whole, whole - start
            yield (
                self.where(is_rest, lanes - self.width, start),
                self.where(is_rest, self.width, self.where(left < TILE, left, TILE)),
                self.where(is_rest, whole + self.width - lanes, 0),
            )

    @contextlib.contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        with self.builder.if_then(condition.code):
            yield

    @contextlib.contextmanager
    def rounds(self, most: int) -> Iterator[Callable[[Any], None]]:
        """A loop, with a function that leaves it once a condition holds in every lane."""
        with cgutils.for_range(self.builder, _INT64(most)) as loop:

            def stop_if(condition: Any) -> None:
                with self.when(self.all_lanes(Value(self, self.vector(condition)))):
                    loop.do_break()

            yield stop_if

    # Arithmetic

    def where(self, condition: Value, if_true: Any, if_false: Any) -> Value:
        return self.apply(self.builder.select, condition, if_true, if_false)

    def increment(self, count: Value, condition: Any) -> Any:
        return count - Value(
            self, self.builder.sext(self.vector(condition), self.vector_type(_INT64))
        )

    def to_float(self, values: Value) -> Value:
        # By way of 32 bits, since AVX2 has no instruction for 64.
        short = self.builder.trunc(values.code, self.vector_type(_INT32))
        return Value(self, self.builder.sitofp(short, self.vector_type(_DOUBLE)))

    def to_int(self, values: Any) -> Value:
        short = self.builder.fptosi(self.vector(values), self.vector_type(_INT32))
        return Value(self, self.builder.sext(short, self.vector_type(_INT64)))

    def lookup(self, table: Array, places: Any) -> Value:
        whole = self.builder.fptosi(self.vector(places), self.vector_type(_INT64))
        return table.gather(Value(self, whole), 0)

    def all_lanes(self, condition: Value) -> Any:
        bits = self.builder.bitcast(condition.code, ir.IntType(self.width))
        return Value(self, self.builder.icmp_unsigned("==", bits, bits.type(2**self.width - 1)))

    def lanes_from(self, first: Value) -> Any:
        lanes = Value(self, self.vector_type(_INT64)(list(range(self.width))))
        return lanes >= Value(self, self.splat(first.code))

    def two_to(self, n: Value) -> Value:
        # Beside 2⁵², a whole number lies in the lowest bits. From there it becomes the exponent.
        bits = self.builder.bitcast((n + (2.0**52 + 1023)).code, self.vector_type(_INT64))
        shifted = self.builder.shl(bits, self.vector(52))
        return Value(self, self.builder.bitcast(shifted, self.vector_type(_DOUBLE)))

    def exponent(self, values: Value) -> Any:
        bits = self.builder.bitcast(values.code, self.vector_type(_INT64))
        return self.to_float(Value(self, self.builder.lshr(bits, self.vector(52)))) - 1023.0

    # From Python's numbers to LLVM's

    def apply(self, emit: Callable[..., Any], *operands: Any) -> Value:
        """Emit one instruction. Numbers among its operands become what the other operands are."""
        kinds = [each.code.type for each in operands if isinstance(each, Value)]
        is_vector = all(isinstance(kind, ir.VectorType) for kind in kinds)
        return Value(self, emit(*map(self.vector if is_vector else self.index, operands)))

    def vector(self, value: Any) -> Any:
        if isinstance(value, Value):
            return value.code
        element = {bool: _BIT, int: _INT64, float: _DOUBLE}[type(value)]
        return self.vector_type(element)([value] * self.width)

    def index(self, value: Index) -> Any:
        return value.code if isinstance(value, Value) else _INT64(value)

    def vector_type(self, element: Any) -> Any:
        return ir.VectorType(element, self.width)

    def splat(self, value: Any) -> Any:
        first = self.builder.insert_element(self.vector_type(value.type)(None), value, _INT32(0))
        return self.builder.shuffle_vector(first, first, self.vector_type(_INT32)(None))

    def _item(self, pointer: Any, number: int) -> Any:
        return self.builder.load(self.builder.gep(pointer, [_INT64(number)]))

    def _expand(self, row: Composite, names: dict[str, Any], *operands: Any) -> Any:
        values = (Value(self, self.vector(each)) for each in operands)
        return row.definition(SimpleNamespace(**names), *values)

    def _call(self, name: str, *operands: Any) -> Value:
        double, full_name = self.vector_type(_DOUBLE), f"{name}.v{self.width}f64"
        kind = ir.FunctionType(double, [double] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, kind, full_name)
        return self.apply(lambda *codes: self.builder.call(function, codes), *operands)
