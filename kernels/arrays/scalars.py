"""Counterparts of two operations in compiler/simd.py, for single values of any array.

As there, each function's Python body is its definition, and the emitter named above it produces
the same thing as machine code.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from ..compiler import emit
from ..compiler.emit import primitive
from ..compiler.numba_parts import cgutils
from .wide import call_intrinsic

_I32 = ir.IntType(32)


def _emit_fetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    address = builder.bitcast(builder.gep(array.data, [index]), cgutils.voidptr_t)
    for_reading, into_l1, data = _I32(0), _I32(3), _I32(1)
    call_intrinsic(
        builder, "llvm.prefetch.p0", ir.VoidType(), [address, for_reading, into_l1, data]
    )
    return context.get_dummy_value()


def _emit_multiply_add(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return call_intrinsic(builder, "llvm.fmuladd.f64", ir.DoubleType(), args)


@primitive(emit.nothing, _emit_fetch)
def fetch(array: NDArray[Any], index: int) -> None:
    """Start fetching a cache line of a 1-D array. The index may lie outside the array."""


@primitive(emit.real, _emit_multiply_add)
def multiply_add(a: float, b: float, c: float) -> float:
    """a * b + c for doubles, rounded exactly as `fma` rounds each lane."""
    return a * b + c
