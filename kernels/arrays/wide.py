"""Arrays of narrow types, and LLVM code for vectors of any length and type."""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from ..compiler.numba_parts import cgutils

# For kernels' signatures, as in compiler/jit.py.
Places = Annotated[NDArray[np.int32], types.Array(types.int32, 2, "C", readonly=True)]
ShortMatrix = Annotated[NDArray[np.int16], types.Array(types.int16, 2, "C", readonly=True)]
SingleMatrix = Annotated[NDArray[np.float32], types.Array(types.float32, 2, "C", readonly=True)]
OutShortMatrix = Annotated[NDArray[np.int16], types.Array(types.int16, 2, "C")]
OutSingleMatrix = Annotated[NDArray[np.float32], types.Array(types.float32, 2, "C")]
OutPlaces = Annotated[NDArray[np.int32], types.Array(types.int32, 2, "C")]

_I32 = ir.IntType(32)


def vector_at(context: Any, builder: Any, signature: Any, args: Any, length: int) -> Any:
    """A pointer to `length` neighbours in the 1-D array `args[0]`, from the index `args[1]` on.

    The array must have unit stride. Both ends are checked under NUMBA_BOUNDSCHECK=1.
    """
    kind = signature.args[0]
    if kind.ndim != 1:
        raise TypeError(f"cannot take a vector from {kind}")
    array = context.make_array(kind)(context, builder, args[0])
    first = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for index in (first, builder.add(first, first.type(length - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    vector = ir.VectorType(context.get_data_type(kind.dtype), length)
    return builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())


def call_intrinsic(builder: Any, name: str, result: Any, args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def repeated(builder: Any, value: Any, length: int) -> Any:
    """A vector that holds `length` copies of a scalar."""
    empty = ir.Constant(ir.VectorType(value.type, length), ir.Undefined)
    first = builder.insert_element(empty, value, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, length), None))
