"""The P&L of one contract in each scenario, in the base currency.

`levels` is quotes x scenarios: the prices, volatilities and interest rates as each scenario has
moved them. `exchange` is currencies x scenarios, the worth of each currency in the base currency.
`out` is instruments x scenarios.
"""

from typing import Final

import numpy as np

from ..arrays.logs import log
from ..compiler.jit import Integers, Matrix, OutMatrix, OutVector, Vector, helper, kernel
from ..compiler.simd import LANES, aligned, load, maximum, padded, splat, store
from .european import black_at, black_distances
from .functions import TINY
from .prices import option_value
from .surface import bracket, read_in_scenarios, surface_layout

DAYS_A_YEAR: Final = 365.0

# The columns of `links`, which tie an option to other arrays.
OUT_ROW: Final = 0
UNDERLYING_ROW: Final = 1
ORDER_START: Final = 2  # where `orders` lists the scenarios by falling price of the underlying
SURFACE: Final = 3
CURRENCY_ROW: Final = 4
RATE_ROW: Final = 5  # this and the next are -1 for a fixed number
DIVIDEND_ROW: Final = 6
LINKS: Final = 7

# The columns of `terms`.
SIGN: Final = 0
STRIKE: Final = 1
DAYS: Final = 2  # left at the horizon, and not below zero
RATE: Final = 3
DIVIDEND: Final = 4
AMERICAN: Final = 5
NORMAL: Final = 6
SURFACE_RATIO: Final = 7  # the option's own volatility over the surface's
MULTIPLIER: Final = 8
VALUE: Final = 9  # of one contract today, in the base currency
TERMS: Final = 10

_SMALLEST_UNDERLYING: Final = 1e-100  # a strike over this is still finite


@kernel
def linear_pnl(
    levels: Matrix,
    exchange: Matrix,
    rows: Integers,
    quotes: Integers,
    currencies: Integers,
    multipliers: Vector,
    settled: Vector,
    values: Vector,
    out: OutMatrix,
) -> None:
    """multiplier x (price - settled) x exchange rate - value.

    A future has settled at today's price and has no value; cash has a value and has settled
    nothing.
    """
    for i in range(len(rows)):
        prices, rates, pnl = levels[quotes[i]], exchange[currencies[i]], out[rows[i]]
        multiplier, paid, value = multipliers[i], settled[i], values[i]
        for s in range(len(pnl)):
            pnl[s] = multiplier * (prices[s] - paid) * rates[s] - value


@helper
def _gather(source: Vector, order: Integers, out: OutVector) -> None:
    """`source[order]`, with its last value repeated to the end of `out`."""
    for s in range(len(order)):
        out[s] = source[np.uint64(order[s])]
    for s in range(len(order), len(out)):
        out[s] = out[len(order) - 1]


@helper
def _black_prices(
    term: Vector, underlyings: Vector, logs: Vector, count: int, work: OutMatrix, out: OutVector
) -> None:
    """A European lognormal option at fixed rates, whose deviations are in `out` to begin with.

    The logarithms of the underlying serve all its options. The division has a pass of its own,
    which shortens the chain of dependent operations so that more vectors are in flight at once.
    """
    years = term[DAYS] / DAYS_A_YEAR
    discount, kept = np.exp(-term[RATE] * years), np.exp(-term[DIVIDEND] * years)
    shift = splat((term[RATE] - term[DIVIDEND]) * years - np.log(term[STRIKE]))
    for s in range(0, count, LANES):
        near, far = black_distances(load(logs, s) + shift, load(out, s))
        store(work, (0, s), near)
        store(work, (1, s), far)
    sign, strike = splat(term[SIGN]), splat(discount * term[STRIKE])
    for s in range(0, count, LANES):
        forward = load(underlyings, s) * splat(kept)
        store(out, s, black_at(sign, forward, strike, load(work, (0, s)), load(work, (1, s))))


@helper
def _any_prices(
    term: Vector, underlyings: Vector, count: int, rates: Matrix, out: OutVector
) -> None:
    """Like `_black_prices` for any option, with each scenario's rate and dividend in `rates`."""
    sign, strike, years = splat(term[SIGN]), splat(term[STRIKE]), splat(term[DAYS] / DAYS_A_YEAR)
    american, normal = splat(term[AMERICAN]), splat(term[NORMAL])
    for s in range(0, count, LANES):
        interest, payout = load(rates, (0, s)) * years, load(rates, (1, s)) * years
        underlying, deviation = load(underlyings, s), load(out, s)
        value = option_value(
            sign, underlying, strike, deviation, interest, payout, american, normal
        )
        store(out, s, value)


@kernel
def option_pnl(
    levels: Matrix,
    exchange: Matrix,
    orders: Integers,
    layout: Integers,
    axes: Vector,
    points: Integers,
    most_points: int,
    links: Integers,
    terms: Matrix,
    out: OutMatrix,
) -> None:
    """Revalue options in full. `links` (flattened) and `terms` have a row for each option.

    Options on one underlying and surface should be neighbours. They then share its scenarios,
    sorted by price, its logarithms, and each expiry of the surface that any of them has read.
    """
    count = levels.shape[1]
    width = padded(count) + LANES
    shared, work, moved = aligned(4, width), aligned(2, width), aligned(most_points, width)
    underlyings, logs, inverses, prices = shared[0], shared[1], shared[2], shared[3]
    is_sorted = np.zeros(most_points, np.bool_)
    underlying = surface = -1
    for i in range(len(terms)):
        link, term = links[LINKS * i : LINKS * (i + 1)], terms[i]
        order = orders[link[ORDER_START] : link[ORDER_START] + count]
        if link[UNDERLYING_ROW] != underlying or link[SURFACE] != surface:
            underlying, surface = link[UNDERLYING_ROW], link[SURFACE]
            is_sorted[:] = False
            _gather(levels[underlying], order, underlyings)
            for s in range(0, width, LANES):
                store(logs, s, log(maximum(load(underlyings, s), splat(TINY))))
                positive = maximum(load(underlyings, s), splat(_SMALLEST_UNDERLYING))
                store(inverses, s, splat(1.0) / positive)

        start, middle, stop, first = surface_layout(layout, surface)
        days, ratios = axes[start:middle], axes[middle:stop]
        early, late, weight = bracket(days, term[DAYS])
        size = len(ratios)
        for point in range(early * size, (late + 1) * size):
            if not is_sorted[point]:
                _gather(levels[points[first + point]], order, moved[point])
                is_sorted[point] = True
        scale = term[SURFACE_RATIO] * np.sqrt(term[DAYS] / DAYS_A_YEAR)
        prices[count:] = 0.0
        read_in_scenarios(
            moved[early * size :],
            moved[late * size :],
            scale * (1 - weight),
            scale * weight,
            ratios,
            term[STRIKE],
            inverses,
            count,
            prices,
        )

        has_fixed_rates = link[RATE_ROW] < 0 and link[DIVIDEND_ROW] < 0
        if has_fixed_rates and not term[AMERICAN] and not term[NORMAL]:
            _black_prices(term, underlyings, logs, count, work, prices)
        else:
            for k in range(2):
                if link[RATE_ROW + k] < 0:
                    work[k] = term[RATE + k]
                else:
                    _gather(levels[link[RATE_ROW + k]], order, work[k])
            _any_prices(term, underlyings, count, work, prices)

        pnl, rates = out[link[OUT_ROW]], exchange[link[CURRENCY_ROW]]
        multiplier, value = term[MULTIPLIER], term[VALUE]
        for s in range(count):
            pnl[np.uint64(order[s])] = prices[s]
        for s in range(count):
            pnl[s] = multiplier * pnl[s] * rates[s] - value
