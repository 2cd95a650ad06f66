"""The CaViaR test as in Aramonte, Giudice Rodriguez and Wu (2011), equation 6.3."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import whole_number
from .._kernels.statistics.caviar import caviar_ratio
from .._runtime.threads import block_size, run_blocks
from ._inputs import as_record
from ._outcome import Outcome, reasons
from ._record import Record, breach_rate

DRAWS = 2000


def caviar(
    pnl: Any,
    var: Any,
    level: float = 0.99,
    *,
    draws: int = DRAWS,
    seed: int = 0,
    threads: int | None = None,
) -> Outcome:
    """Test that the chance of a breach is 1 - level, whatever the last breach and the day's VaR.

    The statistic is the likelihood ratio of a logit on those two and a constant, from the second
    day on. Often some coefficient has no finite estimate, above all when no breach follows
    another. Then `separated` is True, and the ratio uses the limit of the likelihood.

    The p-value is Dufour's: the rank of the statistic among `draws` series of independent breaches
    with the same VaR, ties broken at random. It is at least 1 / (draws + 1). A portfolio's draws
    depend on `seed`, and not on the other portfolios.
    """
    draws, seed = check_draws(draws, seed)
    record = as_record(threads, pnl=pnl, var=var)
    return record.labels.outcome(run_caviar(record, breach_rate(level), draws, seed))


def check_draws(draws: int, seed: int) -> tuple[int, int]:
    return whole_number("draws", draws, 1), whole_number("seed", seed, 0)


def run_caviar(record: Record, rate: float, draws: int, seed: int) -> Outcome:
    starts, drawn, wins = draw_breaches(len(record.flags), rate, draws, seed)
    # A block is some of one series' draws, so that even one series uses every thread.
    size = block_size(len(record.flags))
    parts = -(-draws // size)
    out = np.full((record.series, parts, 3), np.nan)

    def fill(block: slice) -> None:
        series, part = divmod(block.start, parts)
        one, first = slice(series, series + 1), part * size
        some = starts[first:], drawn, wins[first : first + size]
        caviar_ratio(record.flags[:, one], record.var[:, one], rate, *some, out[one, part])

    run_blocks(fill, record.series * parts, 1, record.threads)
    pvalue = (1 + out[:, :, 2].sum(axis=1)) / (1 + draws)
    reason = reasons((record.days < 2, "fewer than two days"))
    return Outcome(out[:, 0, 0].copy(), pvalue, reason, separated=out[:, 0, 1] == 1)


def draw_breaches(
    days: int, rate: float, draws: int, seed: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Where each draw's breach days start, those days, and 1 for a draw that wins a tie.

    Geometric gaps run through days x draws, a day at a time. That takes one random number a
    breach, and a shorter sample sees the beginning of the same draws.
    """
    rng = np.random.default_rng(seed)
    lots = rng.random(draws + 1)
    cells, runs = days * draws, [np.array([-1])]
    while runs[-1][-1] < cells:
        gaps = np.minimum(rng.geometric(rate, math.ceil(cells * rate / 4)), cells + 1)
        runs.append(runs[-1][-1] + gaps.cumsum())
    breached = np.concatenate(runs[1:])
    day, draw = np.divmod(breached[breached < cells], draws)
    by_draw = np.sort(draw * days + day)
    starts = np.searchsorted(by_draw, days * np.arange(draws + 1))
    return starts, by_draw % days, (lots[1:] >= lots[0]).astype(float)
