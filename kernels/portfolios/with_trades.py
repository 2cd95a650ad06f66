"""One account's figures with each of many trades added, from what is kept of the account.

Trade t owns the legs `starts[t]:starts[t + 1]`, and has each instrument at most once. The work for
a trade does not grow with the number of positions in the account.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Codes, Floats, Integers, Matrix, OutVector, Vector, helper, kernel
from .excess import GROUP, WEIGHT, group_charge

# The columns of `units`. A position of one gains SCALE times the ROW of `moves`, and that row's
# values lie between LOWEST and HIGHEST.
ROW: Final = 0
SCALE: Final = 1
LOWEST: Final = 2
HIGHEST: Final = 3

_BATCH: Final = 32  # scenarios whose values are fetched together, before any branch looks at them


@kernel
def tails_with_trades(
    ranked: Vector,
    order: Codes,
    shares: Vector,
    moves: Matrix,
    units: Matrix,
    sequence: Integers,
    starts: Integers,
    instruments: Codes,
    sizes: Vector,
    out: OutVector,
) -> None:
    """For each trade in `sequence`, the sum of `shares` x the worst losses, and at least zero.

    `ranked` is the account's P&L from the worst up, and `order` has the scenario of each value.
    `moves` is rows x scenarios. A trade cannot lose more than its legs' worst moves together. So
    the scenarios are visited from the account's worst on, and only until that loss would no longer
    bring one into the tail: about a tenth of them, for a trade like one of forty positions. The
    result is exact. It is NaN if the P&L may overflow.
    """
    depth, scenarios = len(shares), len(ranked)
    work = np.empty(depth + _BATCH)
    worst, gains = work[:depth], work[depth:]
    for trade in sequence:
        legs = range(starts[trade], starts[trade + 1])
        least, reach = 0.0, abs(ranked[0]) + abs(ranked[-1])
        for leg in legs:
            unit = units[instruments[leg]]
            size = sizes[leg] * unit[SCALE]
            least += min(size * unit[LOWEST], size * unit[HIGHEST])
            reach += abs(size * unit[LOWEST]) + abs(size * unit[HIGHEST])
        if not reach < np.inf:
            out[trade] = np.nan
            continue

        found = 0
        for first in range(0, scenarios, _BATCH):
            if found == depth and ranked[first] + least >= worst[depth - 1]:
                break
            count = min(_BATCH, scenarios - first)
            for i in range(count):
                gains[i] = 0.0
            for leg in legs:
                unit = units[instruments[leg]]
                size, move = sizes[leg] * unit[SCALE], moves[int(unit[ROW])]
                for i in range(count):
                    gains[i] += size * move[np.uint32(order[first + i])]
            for i in range(count):
                value = ranked[first + i] + gains[i]
                if found < depth:
                    _insert(worst, found, value)
                    found += 1
                elif value < worst[depth - 1]:
                    _insert(worst, depth - 1, value)

        figure = 0.0
        for i in range(depth):
            figure -= shares[i] * worst[i]
        out[trade] = max(figure, 0.0)


@helper
def _insert(worst: Floats, count: int, value: float) -> None:
    """Put a value among the first `count`, which are in order. It mostly belongs near their end."""
    while count > 0 and worst[count - 1] > value:
        worst[count] = worst[count - 1]
        count -= 1
    worst[count] = value


@kernel
def sums_with_trades(
    rates: Matrix,
    held: Vector,
    kept: float,
    starts: Integers,
    instruments: Codes,
    sizes: Vector,
    out: OutVector,
) -> None:
    """As `sparse_gross`, for the account `held` (by instrument) whose own sum is `kept`."""
    for trade in range(len(out)):
        change = 0.0
        for leg in range(starts[trade], starts[trade + 1]):
            instrument = instruments[leg]
            before, after = held[instrument], held[instrument] + sizes[leg]
            change += abs(after) * rates[int(after < 0.0), instrument]
            change -= abs(before) * rates[int(before < 0.0), instrument]
        out[trade] = 0.0 if kept + change < 0.0 else kept + change


@kernel
def excess_with_trades(
    terms: Matrix,
    held: Vector,
    kept: float,
    starts: Integers,
    instruments: Codes,
    sizes: Vector,
    out: OutVector,
) -> None:
    """As `sparse_excess`, for an account whose groups have the sums `held` and pay `kept`."""
    added = np.zeros(len(held))
    for trade in range(len(out)):
        legs = range(starts[trade], starts[trade + 1])
        for leg in legs:
            instrument = instruments[leg]
            added[int(terms[GROUP, instrument])] += terms[WEIGHT, instrument] * sizes[leg]
        change = 0.0
        for leg in legs:
            instrument = instruments[leg]
            group = int(terms[GROUP, instrument])
            after = group_charge(terms, instrument, held[group] + added[group])
            change += after - group_charge(terms, instrument, held[group])
            added[group] = 0.0
        out[trade] = 0.0 if kept + change < 0.0 else kept + change
