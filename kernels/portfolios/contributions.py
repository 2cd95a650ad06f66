"""What each position loses in the scenarios that set its portfolio's VaR and ES."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.scalars import fetch
from ..arrays.wide import Places
from ..compiler.jit import (
    Codes,
    Floats,
    Integers,
    Matrix,
    OutIntegers,
    OutMatrix,
    Vector,
    helper,
    kernel,
)

_AHEAD: Final = 3  # positions whose moves are on their way from memory


@kernel
def contributions(
    moves: Matrix,
    starts: Integers,
    factors: Codes,
    exposures: Vector,
    worst: Places,
    var_weights: Matrix,
    es_weights: Matrix,
    order: OutIntegers,
    out: OutMatrix,
) -> None:
    """Fill `out` (2 x entries) with weighted losses, and `order` with the entry of each.

    `moves` is risk factors x scenarios. Portfolio p owns entries `starts[p]:starts[p + 1]`, and
    has the scenarios `worst[p]` with the weights in row p, or in the only row. Within a portfolio
    the largest contribution to ES comes first, and the earlier entry of a tie.
    """
    longest, last = 0, len(factors) - 1
    for p in range(len(worst)):
        longest = max(longest, starts[p + 1] - starts[p])
    losses, ranked = np.empty((2, longest)), np.empty((2, longest), np.int64)
    for p in range(len(worst)):
        first, count, row = starts[p], starts[p + 1] - starts[p], min(p, len(var_weights) - 1)
        for i in range(count):
            own, coming = moves[factors[first + i]], moves[factors[min(first + i + _AHEAD, last)]]
            soon = worst[p if i + _AHEAD < count else min(p + 1, len(worst) - 1)]
            to_var = to_es = 0.0
            for rank in range(worst.shape[1]):
                fetch(coming, soon[rank])
                loss = own[np.uint64(worst[p, rank])] * -exposures[first + i]
                to_var += loss * var_weights[row, rank]
                to_es += loss * es_weights[row, rank]
            losses[0, i], losses[1, i] = to_var, to_es
        largest_first = ranked[_sort_descending(losses[1], count, ranked)]
        for i in range(count):
            entry = largest_first[i]
            order[first + i] = first + entry
            out[0, first + i], out[1, first + i] = losses[0, entry], losses[1, entry]


@helper
def _sort_descending(values: Floats, count: int, orders: NDArray[np.int64]) -> int:
    """A stable merge sort of `count` values. Tells which of the two `orders` has the result."""
    for i in range(count):
        orders[0, i] = i
    run, current = 1, 0
    while run < count:
        source, target = orders[current], orders[1 - current]
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for place in range(start, end):  # no branch depends on the values
                a, b = source[np.uint64(min(left, end - 1))], source[np.uint64(min(right, end - 1))]
                larger = values[np.uint64(b)] > values[np.uint64(a)]
                from_right = int((left == middle) | (right < end) & larger)
                target[np.uint64(place)] = a + (b - a) * from_right
                left, right = left + 1 - from_right, right + from_right
        run, current = 2 * run, 1 - current
    return current
