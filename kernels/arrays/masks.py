"""Comparisons of 64 neighbours at once, with the answers as the bits of one integer.

As in compiler/simd.py, each function's Python body is its definition, and the emitter named above
it produces the same thing as machine code.
"""

from typing import Any, Final

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from ..compiler import emit
from ..compiler.emit import primitive
from ..compiler.jit import helper
from ..compiler.simd import lowest_bit
from .wide import repeated, vector_at

WORD: Final = 64  # values that one mask covers


def _emit_marks(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    values = builder.load(vector_at(context, builder, signature, args, WORD), align=1)
    limit = context.cast(builder, args[2], signature.args[2], signature.args[0].dtype)
    whole = isinstance(limit.type, ir.IntType)
    compare = builder.icmp_signed if whole else builder.fcmp_ordered
    return builder.bitcast(compare("<", values, repeated(builder, limit, WORD)), ir.IntType(WORD))


def _emit_bit_count(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.ctpop(args[0])


@primitive(emit.integer, _emit_marks)
def marks_below(values: NDArray[Any], start: int, limit: float) -> int:
    """A mask whose bit i says whether `values[start + i] < limit`, for doubles or integers."""
    marked = values[np.arange(start, start + WORD)] < limit
    return int.from_bytes(np.packbits(marked, bitorder="little").tobytes(), "little")


@primitive(emit.integer, _emit_bit_count)
def bit_count(mask: int) -> int:
    """The number of bits that are set."""
    return int(mask).bit_count()


@helper
def first_mark(mask: int) -> int:
    """The position of the lowest set bit, or the last position if none is set."""
    return lowest_bit(mask | -1 << WORD - 1)


@helper
def usual_marks(marked: int, values: int) -> int:
    """How many marks a word rarely exceeds, if about `marked` of so many `values` have one.

    A loop that always takes this many steps, and lets the spare ones write rubbish that is then
    overwritten, is faster than one that stops after the last mark, whose end cannot be predicted.
    """
    mean = WORD * marked / values
    return min(int(mean + 1.3 * np.sqrt(mean)) + 1, WORD)
