"""One account's figures with each of many trades added, from what is kept of the account.

Trade t owns the legs `starts[t]:starts[t + 1]`, and has each instrument at most once. The work for
a trade does not grow with the number of positions in the account.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Codes, Floats, Integers, Matrix, OutVector, Vector, helper, kernel
from ..compiler.simd import LANES, load, maximum, minimum, padded, prefetch, shift_in, splat, store
from .excess import GROUP, WEIGHT, group_charge

# The columns of `units`. A position of one gains SCALE times the ROW of `moves`, and that row's
# values lie between LOWEST and HIGHEST. Apart from its extremes, they lie between LOW and HIGH.
ROW: Final = 0
SCALE: Final = 1
LOWEST: Final = 2
HIGHEST: Final = 3
LOW: Final = 4
HIGH: Final = 5
UNIT_COLUMNS: Final = 6

# So many scenarios are listed at each end of a row. As many are fetched together, before any
# branch looks at their values.
EXTREMES: Final = 16

_MOST_AHEAD: Final = 64  # moves of the next trade that are fetched early


@kernel
def tails_with_trades(
    pnl: Vector,
    order: Codes,
    shares: Vector,
    moves: Matrix,
    extremes: Codes,
    units: Matrix,
    sequence: Integers,
    starts: Integers,
    instruments: Codes,
    sizes: Vector,
    out: OutVector,
) -> None:
    """For each trade in `sequence`, the sum of `shares` x the worst losses, and at least zero.

    `pnl` is the account's in each scenario, and `order` lists the scenarios from its worst up.
    `moves` is rows x scenarios. `extremes` is rows x 2 x EXTREMES, flattened: the scenarios of each
    row's lowest moves, and of its highest.

    Fetching moves from memory is the cost, so few are fetched. Outside its legs' extremes, a trade
    can lose only a modest amount. So the scenarios are visited from the account's worst on, until
    that loss would no longer bring one into the tail, and the extremes are tried apart. The result
    is exact. It is NaN if the P&L may overflow.
    """
    depth, scenarios = len(shares), len(pnl)
    work = np.full(EXTREMES + padded(depth) + LANES, -np.inf)
    marks = np.zeros(scenarios + EXTREMES, np.int32)
    values, tail = work[:EXTREMES], work[EXTREMES:]
    last_turn, listed = marks[:scenarios], marks[scenarios:]
    for turn, trade in enumerate(sequence):
        coming = sequence[min(turn + 1, len(sequence) - 1)]
        for leg in range(starts[coming], min(starts[coming] + 1, starts[coming + 1])):
            row = int(units[instruments[leg], ROW])  # which is fetched while this trade is measured
            for scenario in order[: min(padded(2 * depth), _MOST_AHEAD)]:
                prefetch(moves, (row, int(scenario)))

        legs = range(starts[trade], starts[trade + 1])
        least, usual, reach = 0.0, 0.0, abs(pnl[order[0]]) + abs(pnl[order[-1]])
        for leg in legs:
            unit = units[instruments[leg]]
            size = sizes[leg] * unit[SCALE]
            least += min(size * unit[LOWEST], size * unit[HIGHEST])
            usual += min(size * unit[LOW], size * unit[HIGH])
            reach += abs(size * unit[LOWEST]) + abs(size * unit[HIGHEST])
        if not reach < np.inf:
            out[trade] = np.nan
            continue

        for i in range(depth):
            tail[i] = np.inf
        first, next_leg = 0, starts[trade]
        while first < scenarios:
            if first >= depth and next_leg < starts[trade + 1]:
                unit, count = units[instruments[next_leg]], 0
                end = 2 * int(unit[ROW]) + int(sizes[next_leg] * unit[SCALE] < 0.0)
                for scenario in extremes[end * EXTREMES : (end + 1) * EXTREMES]:
                    listed[count] = scenario
                    count += int(pnl[np.uint32(scenario)] + least < tail[0])
                next_leg += 1
            elif pnl[order[first]] + usual >= tail[0]:
                break
            else:
                count = min(EXTREMES, scenarios - first)
                for i in range(count):
                    listed[i] = order[first + i]
                first += count

            for i in range(count):
                values[i] = 0.0
            for leg in legs:
                unit = units[instruments[leg]]
                size, move = sizes[leg] * unit[SCALE], moves[int(unit[ROW])]
                for i in range(count):
                    values[i] += size * move[np.uint32(listed[i])]
            entering = 0
            for i in range(count):
                place = np.uint32(listed[i])
                values[entering] = value = pnl[place] + values[i]
                entering += int((value < tail[0]) & (last_turn[place] <= turn))
                last_turn[place] = turn + 1  # a scenario may come up twice, and counts once
            for i in range(entering):
                _insert(tail, depth, values[i])

        figure = 0.0
        for i in range(depth):
            figure -= shares[i] * tail[depth - 1 - i]
        out[trade] = max(figure, 0.0)


@helper
def _insert(tail: Floats, depth: int, value: float) -> None:
    """Keep the `depth` lowest values, highest first, with minus infinity after them. No branch."""
    new, own = splat(value), load(tail, 0)
    for i in range(0, depth, LANES):
        following = load(tail, i + LANES)
        store(tail, i, minimum(own, maximum(shift_in(own, following), new)))
        own = following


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
