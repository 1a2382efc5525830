"""The three machine-level operations that numba does not offer: two bit counts and a clock."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# The C function behind time.perf_counter_ns needs no GIL and exists on every platform. Linking it
# by name rather than by address keeps the compiled code cacheable.
_RETURNS_BY_POINTER = sys.version_info >= (3, 13)
_CLOCK = ctypes.pythonapi["PyTime_PerfCounterRaw" if _RETURNS_BY_POINTER else "_PyTime_GetPerfCounter"]
binding.add_symbol("relayselect_clock", ctypes.cast(_CLOCK, ctypes.c_void_p).value)


def _now_ns(_typing: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        int64 = ir.IntType(64)
        if not _RETURNS_BY_POINTER:
            shape = ir.FunctionType(int64, [])
            return builder.call(cgutils.get_or_insert_function(builder.module, shape, "relayselect_clock"), [])
        result = cgutils.alloca_once(builder, int64)
        shape = ir.FunctionType(ir.IntType(32), [result.type])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, "relayselect_clock"), [result])
        return builder.load(result)

    return types.int64(), emit


def _count_ones(_typing: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(word), emit


def _lowest_one(_typing: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(word), emit


now_ns = intrinsic(_now_ns)
"""`time.perf_counter_ns()`."""
count_ones = intrinsic(_count_ones)
"""The number of set bits in a 64-bit word."""
lowest_one = intrinsic(_lowest_one)
"""The position of the lowest set bit in a 64-bit word."""
