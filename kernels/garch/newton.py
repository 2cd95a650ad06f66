"""Newton's method for a few bounded parameters, some of which must add up to at most a cap.

The caller evaluates, so that it can run many searches side by side in lanes: it starts a `search`,
and for as long as `advance` answers GOING, fills `found` for the point in the row TRIAL.

The step minimises the quadratic model with Hessian H + damping M inside the bounds. M is a positive
semi-definite metric, such as the information matrix, and the damping follows how well the model
predicted the last step (Levenberg and Marquardt). So bounds are reached exactly, an indefinite H
does no harm, and the last steps are Newton's own.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Floats, allocator, helper

MOST: Final = 6  # parameters

# Rows of `found` (FOUND x MOST) and of a search (SEARCH x MOST). Matrices are lower triangles.
GRADIENT: Final = 0
HESSIAN: Final = 1
METRIC: Final = HESSIAN + MOST
VALUE: Final = METRIC + MOST  # in the first column
FOUND: Final = VALUE + 1
POINT: Final = FOUND
TRIAL: Final = POINT + 1
SEARCH: Final = TRIAL + 1
_DAMPING: Final = 1  # further columns of a search's row VALUE
_PREDICTED: Final = 2
_STEPS: Final = 3

# Rows of `bounds` (3 x parameters). A capped parameter has the lower bound zero.
LOWER: Final = 0
UPPER: Final = 1
CAPPED: Final = 2

GOING: Final = 0
CONVERGED: Final = 1
STUCK: Final = 2

_TOLERANCE: Final = 1e-7  # on the predicted fall; that last step is taken too
_MOST_STEPS: Final = 200


@allocator
def new_work() -> Floats:
    return np.empty((2 * MOST + 5, MOST))


@helper
def begin(search: Floats, start: Floats) -> None:
    for i in range(len(start)):
        search[TRIAL, i] = search[POINT, i] = start[i]
    state = search[VALUE]
    state[0], state[_DAMPING], state[_PREDICTED], state[_STEPS] = np.inf, 1.0, 1.0, 0.0


@helper
def advance(
    search: Floats, found: Floats, bounds: Floats, count: int, cap: float, work: Floats
) -> int:
    """Judge the trial and choose the next. At the end, POINT and VALUE hold the minimum.

    Where the `count` of parameters is a constant, every loop is unrolled, which doubles the speed.
    """
    state = search[VALUE]
    ratio = (state[0] - found[VALUE, 0]) / state[_PREDICTED]
    damping = state[_DAMPING]
    if ratio > 1e-3:
        state[0] = found[VALUE, 0]
        for i in range(count):
            search[POINT, i], search[GRADIENT, i] = search[TRIAL, i], found[GRADIENT, i]
            for j in range(i + 1):
                search[HESSIAN + i, j] = found[HESSIAN + i, j]
                search[METRIC + i, j] = found[METRIC + i, j]
        if ratio > 0.7:
            damping = min(0.25 * damping, state[_PREDICTED])
        elif ratio < 0.25:
            damping *= 2.0
    else:
        damping = max(5.0 * damping, 0.3)
    state[_STEPS] += 1
    if state[_STEPS] > _MOST_STEPS or state[0] == np.inf:
        return STUCK
    while not _propose(search, bounds, count, cap, damping, work):
        damping = max(3.0 * damping, 0.03)
        if damping > 1e12:
            return STUCK

    predicted = 0.0
    for i in range(count):
        slope = search[GRADIENT, i]
        for j in range(i + 1):
            move = search[TRIAL, j] - search[POINT, j]
            slope += search[HESSIAN + i, j] * move * (1.0 if j < i else 0.5)
        predicted -= slope * (search[TRIAL, i] - search[POINT, i])
    state[_DAMPING], state[_PREDICTED] = damping, predicted
    if predicted * (1.0 + damping) > _TOLERANCE:
        return GOING
    for i in range(count):
        search[POINT, i] = search[TRIAL, i]
    state[0] -= predicted
    return CONVERGED


@helper
def _propose(
    search: Floats, bounds: Floats, count: int, cap: float, damping: float, work: Floats
) -> bool:
    """Set TRIAL, unless the damped Hessian is not positive definite where it matters.

    The capped parameters and the slack under the cap add up to a constant. With the largest of
    them taken as the dependent one (the pivot), the cap is one more lower bound.
    """
    point = search[POINT]
    model, factor = work[:MOST], work[MOST : 2 * MOST]
    place, slope, step, low, high = work[-1], work[-2], work[-3], work[-4], work[-5]
    pivot, slack = -1, cap
    for i in range(count):
        place[i], slope[i] = point[i], search[GRADIENT, i]
        low[i], high[i] = bounds[LOWER, i], bounds[UPPER, i]
        for j in range(i + 1):
            metric = search[METRIC + i, j] if j < i else search[METRIC + i, i] * 1.00001 + 1e-9
            model[i, j] = model[j, i] = search[HESSIAN + i, j] + damping * metric
        if bounds[CAPPED, i]:
            slack -= point[i]
            if pivot < 0 or point[i] > point[pivot]:
                pivot = i
    room = point[pivot]
    if slack >= room:
        pivot, room = -1, slack
    else:
        place[pivot] = slack if slack > 1e-14 else 0.0
        _substitute(slope, bounds, count, pivot)
        for i in range(count):
            _substitute(model[i], bounds, count, pivot)
        for i in range(count):
            _substitute(model[:, i], bounds, count, pivot)

    held = 0  # a bit for each parameter that stays at a bound
    for i in range(count):
        if (place[i] <= low[i] and slope[i] >= 0) or (place[i] >= high[i] and slope[i] <= 0):
            held |= 1 << i
    for _ in range(count):
        if not _solve(model, slope, count, held, factor, step):
            return False
        length, first, used = 1.0, -1, 0.0
        for i in range(count):
            reach = (low[i] if step[i] < 0 else high[i]) - place[i]
            if abs(reach) < length * abs(step[i]):
                length, first = reach / step[i], i
            used += step[i] * bounds[CAPPED, i]
        if length * used > room:
            length, first = room / used, -1
        room -= length * used
        for i in range(count):
            place[i] = min(max(place[i] + length * step[i], low[i]), high[i])
        if first < 0:
            break
        place[first] = low[first] if step[first] < 0 else high[first]
        held |= 1 << first
        for i in range(count):
            for j in range(count):
                slope[i] += model[i, j] * length * step[j]
    for i in range(count):
        search[TRIAL, i] = place[i] if i != pivot else min(max(room, 0.0), cap)
    return True


@helper
def _substitute(slopes: Floats, bounds: Floats, count: int, pivot: int) -> None:
    """Derivatives once the slack has taken the pivot's place."""
    along = slopes[pivot]
    for i in range(count):
        slopes[i] -= along * bounds[CAPPED, i]
    slopes[pivot] = -along


@helper
def _solve(model: Floats, slope: Floats, count: int, held: int, lu: Floats, step: Floats) -> bool:
    """The step to the model's minimum in the parameters that are not held, by elimination."""
    for i in range(count):
        step[i] = 0.0 if held >> i & 1 else -slope[i]
        for j in range(i + 1):
            lu[i, j] = 1.0 * (i == j) if (held >> i | held >> j) & 1 else model[i, j]
    for k in range(count):
        if not lu[k, k] > 0.0:
            return False
        lu[k, k] = 1.0 / lu[k, k]
        for i in range(k + 1, count):
            ratio = lu[i, k] * lu[k, k]
            step[i] -= ratio * step[k]
            for j in range(k + 1, i + 1):
                lu[i, j] -= ratio * lu[j, k]
    for k in range(count - 1, -1, -1):
        for i in range(k + 1, count):
            step[k] -= lu[i, k] * step[i]
        step[k] *= lu[k, k]
    return True
