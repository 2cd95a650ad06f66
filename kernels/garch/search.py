"""Maximum likelihood for many GARCH series, each from several starting points.

The recursion is serial in time, so each of eight lanes runs a search of its own. A lane that has
finished takes the next series or start at once, and none waits for a slow neighbour. Lanes never
mix, so a series' result does not depend on the others.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Floats, Matrix, OutCube, OutMatrix, helper, kernel
from ..compiler.simd import LANES, aligned
from .likelihood import evaluate
from .newton import (
    CONVERGED,
    FOUND,
    GOING,
    MOST,
    POINT,
    SEARCH,
    TRIAL,
    VALUE,
    advance,
    begin,
    new_work,
)
from .plain import NOTED, evaluate_plain

_PLAIN: Final = 3  # parameters
_TIE: Final = 1e-6  # in log-likelihood; the earlier start wins, so that rounding cannot choose


@kernel
def search(
    series: Matrix, starts: Matrix, bounds: Matrix, asymmetric: bool, student: bool, out: OutMatrix
) -> None:
    """Fill `out` (series x MOST + 2) with the best point, its value and whether it converged.

    `series` is count x days, scaled as likelihood.py says. `starts` has a row for each start,
    and `bounds` is as in newton.py. With three columns, they stand for the plain model.
    """
    count, days = series.shape
    lanes, point = aligned(days, LANES), aligned(MOST, LANES)
    found = aligned(FOUND * MOST, LANES).reshape((FOUND, MOST, LANES))
    searches, work = np.zeros((LANES, SEARCH, MOST)), new_work()
    results, jobs = np.empty((count * len(starts), MOST + 2)), np.full(LANES, -1)
    notes = aligned(1, days * NOTED)[0]
    for day in range(days):
        for lane in range(LANES):
            lanes[day, lane] = 0.0
    taken, running, plain = 0, 0, bounds.shape[1] == _PLAIN
    while running or taken < len(results):
        for lane in range(LANES):
            if jobs[lane] < 0 and taken < len(results):
                jobs[lane], taken, running = taken, taken + 1, running + 1
                _take(series[jobs[lane] // len(starts)], lanes, lane, plain)
                begin(searches[lane], starts[jobs[lane] % len(starts)])
            for i in range(MOST):
                point[i, lane] = searches[lane if jobs[lane] >= 0 else 0, TRIAL, i]
        if plain:
            evaluate_plain(lanes, point, found, notes)
        else:
            evaluate(lanes, point, asymmetric, student, found)
        for lane in range(LANES):
            if jobs[lane] < 0:
                continue
            if plain:
                status = advance(searches[lane], found[:, :, lane], bounds, _PLAIN, 1.0, work)
            else:
                status = advance(searches[lane], found[:, :, lane], bounds, MOST, 1.0, work)
            if status != GOING:
                result = results[jobs[lane]]
                for i in range(MOST):
                    result[i] = searches[lane, POINT, i]
                result[MOST], result[MOST + 1] = searches[lane, VALUE, 0], status == CONVERGED
                jobs[lane], running = -1, running - 1
    for row in range(count):
        best = row * len(starts)
        for job in range(best + 1, best + len(starts)):
            margin = -_TIE if results[job, MOST + 1] > results[best, MOST + 1] else _TIE
            if results[job, MOST] < results[best, MOST] - margin:
                best = job
        for i in range(MOST + 2):
            out[row, i] = results[best, i]


@kernel
def curvatures(
    series: Matrix, points: Matrix, asymmetric: bool, student: bool, out: OutCube
) -> None:
    """Fill `out` (count x FOUND x MOST) as `evaluate` does, for each series at its point."""
    count, days = series.shape
    lanes, point = aligned(days, LANES), aligned(MOST, LANES)
    found = aligned(FOUND * MOST, LANES).reshape((FOUND, MOST, LANES))
    for first in range(0, count, LANES):
        for lane in range(LANES):
            _take(series[min(first + lane, count - 1)], lanes, lane, False)
            _take(points[min(first + lane, count - 1)], point, lane, False)
        evaluate(lanes, point, asymmetric, student, found)
        for lane in range(min(LANES, count - first)):
            for row in range(FOUND):
                for i in range(MOST):
                    out[first + lane, row, i] = found[row, i, lane]


@helper
def _take(values: Floats, lanes: Floats, lane: int, squared: bool) -> None:
    for i in range(len(values)):
        lanes[i, lane] = values[i] * values[i] if squared else values[i]
