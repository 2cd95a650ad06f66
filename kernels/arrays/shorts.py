"""Thirty-two 16-bit integers as one value, for screens that need few digits and much speed.

`Shorts` is LLVM's `<32 x i16>`: as wide as `Lanes`, with four times as many numbers. As in
compiler/simd.py, each function's Python body is its definition, and the emitter named above it
produces the same thing as machine code. Arrays have one axis, of unit stride.
"""

from typing import Any, Final

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model
from numpy.typing import NDArray

from ..compiler import emit
from ..compiler.emit import LANES, primitive
from ..compiler.simd import Lanes
from .wide import repeated, vector_at

SHORTS: Final = 32
LARGEST: Final = 32767

Shorts = NDArray[np.int16]

_I16, _I32 = ir.IntType(16), ir.IntType(32)
_VECTOR = ir.VectorType(_I16, SHORTS)
_WIDENED = ir.VectorType(_I32, SHORTS)
_ROUNDER = 1.5 * 2.0**52  # a double to which this is added has its nearest integer as its low bits
_SINGLE_ROUNDER = 1.5 * 2.0**23  # the same for float32


class _ShortsType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="fastfhs_shorts")


register_model(_ShortsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_shorts = _ShortsType()


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(vector_at(context, builder, signature, args, SHORTS), align=2)


def _emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], vector_at(context, builder, signature, args, SHORTS), align=2)
    return context.get_dummy_value()


def _emit_splat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = context.cast(builder, args[0], signature.args[0], types.int16)
    return repeated(builder, value, SHORTS)


def _emit_splat_pair(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pair = context.cast(builder, args[0], signature.args[0], types.int32)
    return builder.bitcast(repeated(builder, pair, SHORTS // 2), _VECTOR)


def _emit_high_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    product = builder.mul(builder.sext(args[0], _WIDENED), builder.sext(args[1], _WIDENED))
    high = builder.lshr(product, ir.Constant(_WIDENED, [16] * SHORTS))
    return builder.add(builder.trunc(high, _VECTOR), args[2])


def _emit_least(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(builder.icmp_signed("<", *args), *args)


def _emit_rounded(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    shifted = builder.fadd(args[2], ir.Constant(args[2].type, [_ROUNDER] * LANES))
    bits = builder.bitcast(shifted, ir.VectorType(ir.IntType(64), LANES))
    address = vector_at(context, builder, signature, args, LANES)
    builder.store(builder.trunc(bits, ir.VectorType(_I16, LANES)), address, align=2)
    return context.get_dummy_value()


def _emit_round_singles(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    values = builder.load(vector_at(context, builder, signature, args, SHORTS), align=4)
    shifted = builder.fadd(values, ir.Constant(values.type, [_SINGLE_ROUNDER] * SHORTS))
    return builder.trunc(builder.bitcast(shifted, _WIDENED), _VECTOR)


def _emit_store_singles(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    narrow = builder.fptrunc(args[2], ir.VectorType(ir.FloatType(), LANES))
    builder.store(narrow, vector_at(context, builder, signature, args, LANES), align=4)
    return context.get_dummy_value()


@primitive(_shorts, _emit_load)
def load_shorts(array: Shorts, start: int) -> Shorts:
    return array[np.arange(SHORTS) + int(start)]


@primitive(emit.nothing, _emit_store)
def store_shorts(array: Shorts, start: int, value: Shorts) -> None:
    array[np.arange(SHORTS) + int(start)] = value


@primitive(_shorts, _emit_splat)
def splat_short(value: int) -> Shorts:
    return np.full(SHORTS, value, np.int16)


@primitive(_shorts, _emit_splat_pair)
def splat_pair(pair: int) -> Shorts:
    """Repeat the two shorts in a 32-bit integer. From memory that is a load without a shuffle."""
    return np.full(SHORTS // 2, pair, np.int32).view(np.int16)


@primitive(_shorts, _emit_high_product)
def add_high_product(a: Shorts, b: Shorts, c: Shorts) -> Shorts:
    """floor(a b / 65536) + c."""
    return np.asarray((a.astype(np.int32) * b >> 16).astype(np.int16) + c)


@primitive(_shorts, _emit_least)
def least(a: Shorts, b: Shorts) -> Shorts:
    return np.minimum(a, b)


@primitive(emit.nothing, _emit_rounded)
def store_rounded(array: Shorts, start: int, values: Lanes) -> None:
    """Store the nearest integers to eight doubles. One that is out of range gives any integer."""
    array[np.arange(LANES) + start] = np.asarray(values + _ROUNDER).view(np.int64).astype(np.int16)


@primitive(_shorts, _emit_round_singles)
def round_singles(array: NDArray[np.float32], start: int) -> Shorts:
    """The nearest integers to 32 float32 values. One that is out of range gives any integer."""
    shifted = array[np.arange(SHORTS) + start] + np.float32(_SINGLE_ROUNDER)
    return shifted.view(np.int32).astype(np.int16)


@primitive(emit.nothing, _emit_store_singles)
def store_singles(array: NDArray[np.float32], start: int, values: Lanes) -> None:
    """Store eight doubles as float32."""
    array[np.arange(LANES) + start] = values
