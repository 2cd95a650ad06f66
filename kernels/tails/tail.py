"""VaR and ES from the worst few values of each row of a P&L matrix.

The tail is a tiny part of a row, so it is bounded first and only then sorted. The row is dealt
into groups, twice as many as values are wanted. The k-th lowest group minimum is at or above the
row's k-th lowest value, and few other values lie under it. That is two vector passes, the second
from cache, and two short sorts.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.vectors import HIT_BITS, gather
from ..compiler.jit import Floats, Integers, Matrix, OutMatrix, Vector, allocator, helper, kernel
from ..compiler.simd import LANES, aligned, below, fma, load, minimum, prefetch, splat, store, total
from .select import SAMPLE, all_finite, select, shortfall, take_sample
from .sort import sort

_STEP: Final = 4 * LANES
DEEP: Final = 64  # losses in a tail, beyond which selection is faster than sorting them

# Summed weights miss an exact hit (five times 1/500 against 1%) by rounding. Stopping this much
# early can only pick the larger of two losses.
REACHED: Final = 1.0 - 1e-11


@kernel
def ranked_tail(
    pnl: Matrix,
    rank: Integers,
    blend: Vector,
    mass: Vector,
    depth: int,
    var: OutMatrix,
    es: OutMatrix,
) -> None:
    """Fill `var` and `es` (rows x levels) from `pnl` (rows x scenarios).

    With losses L_0 >= L_1 >= ..., each level's VaR lies `blend` of the way from L_rank to the
    next loss, and its ES is the mean of the `mass` >= 1 worst, the last of them in part. No level
    with a mass up to DEEP reads beyond the `depth` worst; the others are left to select.py. A row
    with a value that is not finite gets NaN.
    """
    worst, hits = _workspace(pnl.shape[1])
    work, sample = _workspace(pnl.shape[1])[0], _workspace(SAMPLE)[0]
    any_deep = False
    for losses in mass:
        any_deep |= losses > DEEP
    for row in range(len(pnl)):
        finite = _find_worst(pnl, row, depth, worst, hits) >= 0 if depth else all_finite(pnl[row])
        if finite and any_deep:
            take_sample(pnl[row], sample)
        for level in range(len(rank)):
            if not finite:
                var[row, level] = es[row, level] = np.nan
                continue
            if mass[level] > DEEP:
                rule = rank[level], blend[level], mass[level]
                var[row, level], es[row, level] = _deep_tail(pnl, row, rule, sample, work, hits)
                continue
            edge = worst[rank[level]]
            if blend[level] > 0.0:
                edge += blend[level] * (worst[rank[level] + 1] - edge)
            excess, whole = 0.0, int(mass[level])
            for i in range(whole):
                excess += edge - worst[i]
            if mass[level] > whole:
                excess += (mass[level] - whole) * (edge - worst[whole])
            var[row, level] = 0.0 - edge
            es[row, level] = excess / mass[level] - edge


@kernel
def weighted_tail(
    pnl: Matrix, weights: Vector, mass: Vector, depth: int, var: OutMatrix, es: OutMatrix
) -> None:
    """As `ranked_tail`, for scenario `weights` that sum to one and tail probabilities `mass`.

    How many losses it takes to reach a probability differs by row: `depth` is the first guess,
    and grows where the losses found weigh too little.
    """
    scenarios = pnl.shape[1]
    worst, hits = _workspace(scenarios)
    weight = np.empty(scenarios)
    for row in range(len(pnl)):
        wanted, level = depth, 0
        while level < len(mass):
            count = _find_worst(pnl, row, wanted, worst, hits)
            if count < 0:
                var[row, level] = es[row, level] = np.nan
                level += 1
                continue
            _weigh(pnl, row, weights, worst, wanted, weight)
            while level < len(mass):
                last, reached = 0, weight[0]
                while reached < mass[level] * REACHED and last + 1 < wanted:
                    last += 1
                    reached += weight[last]
                if reached < mass[level] * REACHED and wanted < scenarios:
                    break
                excess = 0.0
                for i in range(last):
                    excess += weight[i] * (worst[last] - worst[i])
                var[row, level] = 0.0 - worst[last]
                es[row, level] = excess / mass[level] - worst[last]
                level += 1
            wanted = min(3 * wanted, scenarios)


@allocator
def _workspace(scenarios: int) -> tuple[Floats, NDArray[np.int64]]:
    return aligned(1, scenarios + LANES)[0], np.empty(scenarios // LANES + 1, np.int64)


@helper
def _deep_tail(
    pnl: Floats,
    row: int,
    rule: tuple[int, float, float],
    sample: Floats,
    work: Floats,
    hits: NDArray[np.int64],
) -> tuple[float, float]:
    rank, blend, mass = rule
    at = after = select(pnl[row], rank, sample, work, hits)
    if blend > 0.0:
        after = select(pnl[row], rank + 1, sample, work, hits)
    last = int(np.ceil(mass)) - 1  # the least of the losses that count in ES
    edge = at if last == rank else select(pnl[row], last, sample, work, hits)
    return 0.0 - (at + blend * (after - at)), shortfall(pnl, row, edge) / mass - edge


@helper
def _find_worst(pnl: Floats, row: int, depth: int, worst: Floats, hits: NDArray[np.int64]) -> int:
    """Put the row's `depth` lowest values into `worst`, in order. Gives -1 if any is not finite."""
    scenarios = pnl.shape[1]
    groups = (2 * depth + _STEP - 1) // _STEP * _STEP
    if 2 * groups > scenarios:
        groups = 0
    dealt = scenarios - scenarios % _STEP if groups else 0

    zero = check = splat(0.0)  # 0 * x is NaN unless x is finite
    for group in range(0, groups, _STEP):
        low0 = low1 = low2 = low3 = splat(np.inf)
        for i in range(group, dealt, groups):
            x0, x1 = load(pnl, (row, i)), load(pnl, (row, i + LANES))
            x2, x3 = load(pnl, (row, i + 2 * LANES)), load(pnl, (row, i + 3 * LANES))
            low0, low1 = minimum(low0, x0), minimum(low1, x1)
            low2, low3 = minimum(low2, x2), minimum(low3, x3)
            check = fma((x0 + x1) + (x2 + x3), zero, check)
        store(worst, group, low0)
        store(worst, group + LANES, low1)
        store(worst, group + 2 * LANES, low2)
        store(worst, group + 3 * LANES, low3)
    finite = total(check) == 0.0
    for i in range(dealt, scenarios):
        finite &= abs(pnl[row, i]) < np.inf
    if not finite:
        return -1

    bound = np.inf
    if groups:
        sort(worst, groups)
        bound = worst[depth - 1]

    # Values equal to the bound are left out and filled in afterwards, so ties cost nothing.
    found, limit = 0, splat(bound)
    for i in range(0, dealt, 2 * LANES):
        prefetch(pnl, (row + 2, i))
        prefetch(pnl, (row + 2, i + LANES))
        mask = (
            below(load(pnl, (row, i)), limit) | below(load(pnl, (row, i + LANES)), limit) << LANES
        )
        hits[found] = i << HIT_BITS | mask
        found += mask != 0
    count = gather(pnl[row], hits[:found], worst)
    for i in range(dealt, scenarios):
        worst[count] = pnl[row, i]
        count += int(pnl[row, i] < bound)
    sort(worst, count)
    for i in range(count, depth):
        worst[i] = bound
    return count


@helper
def _weigh(
    pnl: Floats, row: int, weights: Floats, worst: Floats, depth: int, weight: Floats
) -> None:
    """Give each of the `depth` worst values its weight; the first of a tie takes all of theirs."""
    for i in range(depth):
        weight[i] = 0.0
    bound = worst[depth - 1]
    for scenario in range(pnl.shape[1]):
        value = pnl[row, scenario]
        if value <= bound:
            first, length = 0, depth
            while length > 1:
                half = length // 2
                first += half * int(worst[first + half - 1] < value)
                length -= half
            weight[first] += weights[scenario]
