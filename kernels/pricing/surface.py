"""Reading volatility surfaces, which are linear between their points and flat beyond them.

The surfaces of a book are packed together. Row g of `layout` (flattened, LAYOUT values a surface)
says where surface g's days and strike ratios start in `axes`, how many of each there are, and where
its points start in `points`. Those are rows of the levels, day by day and ratio by ratio. A single
volatility is a surface of one point.
"""

from typing import Final

from ..compiler.jit import Integers, Matrix, OutVector, Vector, helper, kernel
from ..compiler.simd import LANES, below, fma, load, lowest_bit, splat, store
from .functions import EVERY_LANE, TINY

LAYOUT: Final = 4


@helper
def surface_layout(layout: Integers, surface: int) -> tuple[int, int, int, int]:
    """Where a surface's days and ratios start in `axes`, where those end, and its first point.

    It gives no views, because a helper does not count references and its caller would.
    """
    at = LAYOUT * surface
    middle = layout[at] + layout[at + 1]
    return layout[at], middle, middle + layout[at + 2], layout[at + 3]


@helper
def bracket(axis: Vector, value: float) -> tuple[int, int, float]:
    """The points on either side of a value, and the weight of the second."""
    upper = 0
    while upper < len(axis) and axis[upper] <= value:
        upper += 1
    if upper == 0 or upper == len(axis):
        return max(upper - 1, 0), max(upper - 1, 0), 0.0
    return upper - 1, upper, (value - axis[upper - 1]) / (axis[upper] - axis[upper - 1])


@kernel
def read_surfaces(
    levels: Vector,
    layout: Integers,
    axes: Vector,
    points: Integers,
    surfaces: Integers,
    days: Vector,
    strikes: Vector,
    underlyings: Vector,
    out: OutVector,
) -> None:
    """The volatility of each option, from one day's `levels`."""
    for i in range(len(out)):
        start, middle, stop, first = surface_layout(layout, surfaces[i])
        day_axis, ratios = axes[start:middle], axes[middle:stop]
        early, late, late_weight = bracket(day_axis, days[i])
        left, right, right_weight = bracket(ratios, strikes[i] / max(underlyings[i], TINY))
        out[i] = 0.0
        for day, weight in ((early, 1 - late_weight), (late, late_weight)):
            row = points[first + day * len(ratios) :]
            low, high = levels[row[left]], levels[row[right]]
            out[i] += weight * (low + right_weight * (high - low))


@helper
def read_in_scenarios(
    early: Matrix,
    late: Matrix,
    early_weight: float,
    late_weight: float,
    ratios: Vector,
    strike: float,
    inverses: Vector,
    count: int,
    out: OutVector,
) -> None:
    """One option's volatility in `count` scenarios, from the ratios x scenarios of two expiries.

    `inverses` holds one over the underlying, in rising order. The scenarios that lie between two
    ratios are then neighbours, so each run is read with whole vectors and nothing is gathered. A
    vector that overshoots its run is overwritten by the next; all rows have a spare vector for
    that.
    """
    s = 0
    for upper in range(len(ratios) + 1):
        left, right = max(upper - 1, 0), min(upper, len(ratios) - 1)
        per_ratio = 1 / (ratios[right] - ratios[left]) if left < right else 0.0
        is_last = upper == len(ratios) or len(ratios) == 1
        while s < count:
            ratio = splat(strike) * load(inverses, s)
            within = EVERY_LANE if is_last else below(ratio, splat(ratios[right]))
            low = load(early, (left, s)) * splat(early_weight)
            low = fma(load(late, (left, s)), splat(late_weight), low)
            high = load(early, (right, s)) * splat(early_weight)
            high = fma(load(late, (right, s)), splat(late_weight), high)
            weight = (ratio - splat(ratios[left])) * splat(per_ratio)
            store(out, s, fma(weight, high - low, low))
            if within != EVERY_LANE:
                s += lowest_bit(~within)
                break
            s += LANES
