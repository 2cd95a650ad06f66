"""What the sparse and the dense screen share: from keys to a shortlist, and from that to the tail.

Suppose that, in some unit, every scenario's key less its P&L lies in one range of width `window`.
If k keys are at or under K, then k scenarios have a lower P&L than any scenario whose key is above
K + window. So the k worst, and all that tie with them, have keys of at most K + window.

Shortlists lie end to end in one array: portfolio p has `listed[ends[p]:ends[p + 1]]`, in the order
of the scenarios. An empty shortlist means that the screen could not settle that portfolio.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.masks import WORD, bit_count, first_mark, marks_below
from ..arrays.shorts import LARGEST, SHORTS, Shorts, least, load_shorts, store_shorts
from ..arrays.wide import OutPlaces
from ..compiler.jit import Codes, Integers, OutMatrix, Vector, helper, kernel
from ..compiler.simd import LANES, below, load, splat, store

# Exposures times scales must add up to something in this range, so that nothing that matters can
# overflow or underflow. A scale is never below LEAST_SCALE.
LEAST_SCALE: Final = 1e-200
LEAST_GROSS: Final = 1e-250
MOST_GROSS: Final = 1e250


@helper
def shortlist(
    keys: Shorts,
    scenarios: int,
    depth: int,
    window: int,
    most: int,
    minima: Shorts,
    listed: NDArray[np.int32],
) -> int:
    """List the scenarios that may be among the `depth` worst, and give their number.

    Gives zero if there are over `most`, or if `listed` has no room for them. `keys` is padded to
    whole words, and its real values are below LARGEST. `minima` is working memory of that length.
    """
    for i in range(scenarios, len(keys)):
        keys[i] = LARGEST
    groups = min((4 * depth + WORD - 1) // WORD * WORD, len(keys))
    for group in range(0, groups, SHORTS):
        lowest, i = load_shorts(keys, group), group + groups
        while i < len(keys):
            lowest, i = least(lowest, load_shorts(keys, i)), i + groups
        store_shorts(minima, group, lowest)

    bound = -LARGEST - 1  # becomes the depth-th lowest of the groups' minima, a bit at a time
    for bit in range(15, -1, -1):
        under = 0
        for group in range(0, groups, WORD):
            under += bit_count(marks_below(minima, group, bound + (1 << bit)))
        bound += (under - depth >> 63 & 1) << bit

    limit, count = min(bound + window + 1, LARGEST), 0
    most = min(most, len(listed) - WORD)
    for word in range(0, len(keys), WORD):
        if count > most:
            break
        mask, i = marks_below(keys, word, limit), count
        at_least, count = count + 1, count + bit_count(mask)
        while i < at_least or mask:  # spare steps cost less than an end that cannot be predicted
            for _ in range(4):
                listed[np.uint64(i)] = word + first_mark(mask)
                i, mask = i + 1, mask & mask - 1
    return count if count <= most else 0


@kernel
def keep_worst(
    ends: Integers, listed: Codes, exact: Vector, values: OutMatrix, places: OutPlaces
) -> None:
    """Fill `values` and `places` (portfolios x depth) as `worst_scenarios` in tails/tail.py does.

    `exact` is the P&L of each entry of `listed`. A portfolio without a shortlist gets zeros. A
    value's rank is the number of lower ones, which vectors count without a branch.
    """
    depth, longest = values.shape[1], 0
    for portfolio in range(len(values)):
        longest = max(longest, ends[portfolio + 1] - ends[portfolio])
    own = np.empty(longest + 2 * LANES)
    ties, order = np.empty(longest, np.int64), np.empty(longest, np.int64)
    for portfolio in range(len(values)):
        first, count = ends[portfolio], ends[portfolio + 1] - ends[portfolio]
        for i in range(0 if count else depth):
            values[portfolio, i], places[portfolio, i] = 0.0, 0
        for i in range(count):
            own[i], ties[i] = exact[first + i], 0
        store(own, count, splat(np.inf))
        store(own, count + LANES, splat(np.inf))
        for i in range(count):
            lower, value = 0, splat(own[i])
            for j in range(0, count, 2 * LANES):
                mask = below(load(own, j), value) | below(load(own, j + LANES), value) << LANES
                lower += bit_count(mask)
            rank = lower + ties[lower]
            ties[lower] += 1
            order[rank] = i
        for rank in range(depth if count else 0):
            values[portfolio, rank] = own[order[rank]]
            places[portfolio, rank] = listed[first + order[rank]]
