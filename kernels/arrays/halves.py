"""Four doubles as one value, for loops that keep more sums than there are registers for `Lanes`.

A `Lanes` value takes two of AVX2's sixteen registers, and a sum that does not fit in one waits for
memory at every step. Such a loop can take its eight lanes in two halves instead. That is not needed
where registers are ROOMY, as are the thirty-two of AVX-512, which hold eight doubles each.

`Half` supports `+ - * /`. As in compiler/simd.py, each function's Python body is its definition,
and the emitter named above it produces the same thing as machine code. Arrays have one axis.
"""

import operator
from typing import Any, Final

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..compiler import emit, processors
from ..compiler.emit import LANES, primitive
from ..compiler.jit import Floats
from ..compiler.simd import Lanes
from .wide import call_intrinsic, repeated, vector_at

ROOMY: Final = "+avx512f" in processors.native().features
HALF: Final = LANES // 2

Half = Floats

_VECTOR = ir.VectorType(ir.DoubleType(), HALF)


class _HalfType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="fastfhs_half")


register_model(_HalfType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_half = _HalfType()


def _define_operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _half if a == b == _half else None)
    lower_builtin(symbol, _HalfType, _HalfType)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(vector_at(context, builder, signature, args, HALF), align=8)


def _emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], vector_at(context, builder, signature, args, HALF), align=8)
    return context.get_dummy_value()


def _emit_splat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return repeated(builder, args[0], HALF)


def _emit_fma(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return call_intrinsic(builder, f"llvm.fmuladd.v{HALF}f64", _VECTOR, args)


def _emit_as_lanes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [i % HALF for i in range(LANES)])
    return builder.shuffle_vector(args[0], args[0], order)


@primitive(_half, _emit_load)
def load_half(array: Floats, start: int) -> Half:
    return array[np.arange(HALF) + int(start)]


@primitive(emit.nothing, _emit_store)
def store_half(array: Floats, start: int, value: Half) -> None:
    array[np.arange(HALF) + int(start)] = value


@primitive(_half, _emit_splat)
def splat_half(value: float) -> Half:
    return np.full(HALF, value, np.float64)


@primitive(_half, _emit_fma)
def fma_half(a: Half, b: Half, c: Half) -> Half:
    """a * b + c, rounded once where the processor can."""
    return a * b + c


@primitive(emit.lanes, _emit_as_lanes)
def as_lanes(a: Half) -> Lanes:
    """Eight lanes, which repeat the four."""
    return np.resize(a, LANES)
