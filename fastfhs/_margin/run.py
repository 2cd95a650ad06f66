"""`snapshot` and `margin`: from data to the next day's margins."""

from typing import Any

import pandas as pd

from .._models.base import Model
from .._risk.repricing import Pricer
from .._runtime.executors import Executor
from .._runtime.memory import refusing_oversize
from .close import Close
from .policy import MarginPolicy
from .snapshot import Snapshot


@refusing_oversize
def snapshot(
    model: Model,
    returns: Any,
    policy: MarginPolicy = MarginPolicy(),
    *,
    window: int | None = 500,
    pricer: Pricer | None = None,
    threads: int | None = None,
) -> Snapshot:
    """Fit once, at the close, and keep all that the next day's margins need.

    Parameters
    ----------
    model : Model
        Any model.
    returns : DataFrame, array_like or Market
        Days x risk factors, oldest first, or a market's prices.
    policy : MarginPolicy, default MarginPolicy()
        By default the margin is the one-day VaR at 99%.
    window : int or None, default 500
        The number of last days to fit to, or None for all. The stress periods and the floor may
        reach further back.
    pricer : callable, optional
        As in `Fit.reprice`. It is called now, on every set of scenarios, and is not kept.
    threads : int, optional
        For the fit. By default all cores.

    Returns
    -------
    Snapshot
        Later changes to the data do not reach it.

    Warns
    -----
    DataWarning
        If a market's instrument lacks a full window, so that nobody may hold it; or if a name in a
        charge matches nothing.

    Examples
    --------
    >>> today = ff.snapshot(ff.FHS(), ff.simulate.market(500, 3), ff.MarginPolicy(horizon=2))
    >>> list(today.margin({"long": {"F0": 1e6}, "pair": {"F0": 1e6, "F1": -1e6}}).index)
    ['long', 'pair']
    """
    return Snapshot(Close.of(model, returns, policy, window, pricer).fit(threads))


@refusing_oversize
def margin(
    model: Model,
    returns: Any,
    positions: Any,
    policy: MarginPolicy = MarginPolicy(),
    *,
    window: int | None = 500,
    previous: Any = None,
    pricer: Pricer | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Each portfolio's margin for the days after the last of `returns`, which may be a `Market`.

    It makes a `snapshot` and asks for its margin. To ask more than once, keep the snapshot.

    The model is fitted to the last `window` rows (None for all); the stress periods and the floor
    may reach further back, where only held instruments need returns. `previous` is the last margin
    on the same books, for the buffer: an earlier result, a Series or mapping by portfolio, an
    array, or a number. A portfolio without one gets the full buffer. `pricer` is as in
    `Fit.reprice`, and prices every set of scenarios. An `executor` takes shares of the portfolios.

    The result has a row for each portfolio: the figures `core` and `gross`, and `stress` and
    `floor` if the policy has them; then `offset_charge`, `stress_charge`, `floor_charge`, a column
    for each of the policy's `charges`, and `buffer_charge`, which with `core` add up to `margin`.
    A market with contracts adds `net_option_value`, which is no part of the margin.
    """
    day, book = Close.of(model, returns, policy, window, pricer).fit_for(positions, threads)
    return Snapshot(day).margin(book, previous, executor=executor, threads=threads)
