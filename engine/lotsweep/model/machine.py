"""The few things that the kernel has to say in LLVM's own words."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Floats in a cache line.
LINE = 8


def _pick(_typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate


# A choice between two values that are both worked out, so that a loop has no branch.
pick: Callable[[bool, float, float], float] = intrinsic(_pick)


def _floats_at(_typing: Any, address: Any) -> Any:
    pointer = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


# Lets one compiled kernel take any number of arrays, as a list of their addresses.
floats_at: Callable[[int], Any] = intrinsic(_floats_at)


def _stream_line(_typing: Any, source: Any, target: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        line = ir.VectorType(ir.DoubleType(), LINE).as_pointer()
        values = builder.load(builder.inttoptr(arguments[0], line), align=8)
        store = builder.store(values, builder.inttoptr(arguments[1], line), align=8 * LINE)
        store.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))

    return types.void(types.int64, types.int64), generate


# Copies a line between two addresses, past the cache, so that the target is not read first.
# The target must be aligned.
stream_line: Callable[[int, int], None] = intrinsic(_stream_line)


def _prefetch(_typing: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], byte), word(0), word(2), word(1)])

    return types.void(types.int64), generate


# Starts to read a line into the second-level cache. Any address is harmless.
prefetch: Callable[[int], None] = intrinsic(_prefetch)


def _fence(_typing: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


# Makes streamed lines visible to other threads.
fence: Callable[[], None] = intrinsic(_fence)
