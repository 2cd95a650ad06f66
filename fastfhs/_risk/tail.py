"""The quantile conventions, and the loop that applies one to blocks of P&L."""

import functools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import one_of
from .._base.errors import InputError
from .._base.levels import Levels, tail_probability
from .._base.notices import warn
from .._data.portfolios import Portfolios
from .._data.positions.book import PnL
from .._kernels.compiler.jit import Floats
from .._kernels.tails.tail import DEEP, REACHED, ranked_tail, weighted_tail
from .._runtime.arrays import aligned_empty, first_not_finite
from .._runtime.threads import share_blocks

QUANTILES = ("floor", "ceil", "inverse_cdf", "linear")

Measure = Callable[[Floats, Floats, Floats], None]  # P&L in; VaR and ES out


def check_tail(levels: Levels, quantile: str, scenarios: int | None) -> None:
    """Check the convention's name, and warn if a level lies beyond the worst scenario."""
    one_of("quantile", quantile, QUANTILES)
    level = max(levels.values)
    needed = math.ceil(1 / tail_probability(level))
    if scenarios is not None and scenarios < needed:
        warn(
            "too-few-scenarios",
            f"A window of {scenarios:,} scenarios cannot support level {level}, so VaR and ES "
            f"understate it. Use at least {needed:,} days or draws, or a lower level.",
        )


def tail_measure(levels: Levels, quantile: str, scenarios: int, weights: Floats | None) -> Measure:
    if weights is None:
        return _ranked_measure(levels.values, quantile, scenarios)
    mass = np.array([float(tail_probability(level)) for level in levels.values])
    depth = min(max(16, math.ceil(1.5 * mass.max() * scenarios)), scenarios)
    return lambda pnl, var, es: weighted_tail(pnl, weights, mass, depth, var, es)


@functools.lru_cache(maxsize=64)
def _ranked_measure(levels: tuple[float, ...], quantile: str, scenarios: int) -> Measure:
    places, masses = zip(*(_rule(level, quantile, scenarios) for level in levels), strict=True)
    rank = np.array([math.floor(place) for place in places], np.int64)
    blend = np.array([float(place % 1) for place in places])
    mass = np.array(masses, np.float64)
    shallow = [max(place + 1, m) for place, m in zip(places, masses, strict=True) if m <= DEEP]
    depth = math.ceil(max(shallow, default=0))
    return lambda pnl, var, es: ranked_tail(pnl, rank, blend, mass, depth, var, es)


def _rule(level: float, quantile: str, scenarios: int) -> tuple[Fraction | int, Fraction | int]:
    """VaR's place among the losses, the worst being 0, and how many losses ES averages."""
    probability = tail_probability(level)
    m = probability * scenarios
    if quantile == "floor":
        k = max(1, math.floor(m))
        return k - 1, k
    place = {
        "ceil": math.ceil(m) - 1,
        "inverse_cdf": min(math.floor(m), scenarios - 1),
        "linear": probability * (scenarios - 1),
    }[quantile]
    return place, max(m, 1)  # type: ignore[return-value]


def tail_shares(
    losses: Floats, level: float, quantile: str, weights: Floats | None
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Each row's worst scenarios, the earlier of a tie first, and their weights in VaR and ES."""
    worst = np.argsort(-losses, axis=1, kind="stable")
    if weights is None:
        place, mass = map(float, _rule(level, quantile, losses.shape[1]))
        ranks = np.broadcast_to(np.arange(losses.shape[1]), losses.shape)
        var, es = np.maximum(1 - np.abs(ranks - place), 0), np.clip(mass - ranks, 0, 1) / mass
    else:
        mass, own = float(tail_probability(level)), weights[worst]
        reached = own.cumsum(axis=1) >= mass * REACHED
        var = np.diff(reached, axis=1, prepend=False).astype(np.float64)
        es = np.where(reached, 0.0, own / mass)
        es += var * (1 - es.sum(axis=1, keepdims=True))
    depth = np.flatnonzero((var + es).any(axis=0)).max(initial=0) + 1
    return worst[:, :depth], var[:, :depth], es[:, :depth]


def measure_blocks(
    pnl: PnL, portfolios: Portfolios, scenarios: int, measure: Measure, levels: int, threads: int
) -> tuple[Floats, Floats]:
    """VaR and ES (portfolios x levels). Each thread holds one block of P&L at a time."""
    var, es = np.empty((2, portfolios.count, levels))

    def work(blocks: Iterator[slice]) -> None:
        buffer = aligned_empty(min(pnl.block, portfolios.count), scenarios)
        for rows in blocks:
            block = buffer[: rows.stop - rows.start]
            pnl.fill(rows, block)
            measure(block, var[rows], es[rows])

    with pnl.setting():
        share_blocks(work, portfolios.count, pnl.block, threads)
    check_overflow(es, portfolios)
    return var, es


def check_overflow(values: Floats, portfolios: Portfolios) -> None:
    """Refuse results (portfolios x anything) that are not finite although their inputs were."""
    if place := first_not_finite(values):
        raise InputError(
            f"The P&L of {portfolios.describe(place[0])} overflows. "
            "Check the units of the exposures and of the returns."
        )
