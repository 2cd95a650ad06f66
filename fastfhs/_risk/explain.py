"""Which scenarios set VaR and ES, and what each position lost in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.levels import Levels
from .._base.public import public
from .._data.portfolios import Portfolios
from .._data.positions.book import Book
from .._kernels.compiler.jit import Floats
from .flags import warn_flagged
from .result import Risk
from .source import Source
from .tail import check_tail, tail_shares

_BLOCK = 1000  # portfolios


@public
@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """`scenarios` has the tail, worst first: each `loss`, and its `var_weight` and `es_weight`.
    VaR and ES are the losses averaged with those weights.

    `contributions` has each net position's `exposure`, and its own loss under the same weights as
    `var` and `es`. They add up to the portfolio's; a hedge's is negative. The largest ES is first.

    For several portfolios, both tables have the portfolio as a first level of their index.
    """

    risk: Risk
    scenarios: pd.DataFrame
    contributions: pd.DataFrame

    def __repr__(self) -> str:
        return f"{self.risk}\n\n{self.scenarios}\n\n{self.contributions}"


def explain(source: Source, book: Book, levels: Levels, quantile: str, threads: int) -> Explanation:
    source, (book,) = source.narrowed([book], threads)
    moves, portfolios, axes = source.scenarios(), book.portfolios, source.axes
    check_tail(levels, quantile, source.scenario_count)
    total = source.measure(book, levels, quantile, threads)
    warn_flagged(total.flags, portfolios)
    per_unit = source.exposure_per_unit()
    tails, parts = [], []
    for start in range(0, max(portfolios.count, 1), _BLOCK):
        rows = slice(start, min(start + _BLOCK, portfolios.count))
        losses = 0.0 - book.take(rows, Portfolios(rows.stop - start)).pnl(moves, threads)
        worst, var, es = tail_shares(losses, levels.values[0], quantile, source.weights)
        owners, ranks = np.nonzero((var > 0) | (es > 0))
        days = worst[owners, ranks]
        tails.append(
            (start + owners, days, losses[owners, days], var[owners, ranks], es[owners, ranks])
        )

        starts, factors, exposures = book.netted(rows)
        owners = np.repeat(np.arange(len(losses)), np.diff(starts))
        own = moves[worst[owners], factors[:, None]] * -exposures[:, None]
        to_var, to_es = ((own * weights[owners]).sum(axis=1) for weights in (var, es))
        if per_unit is not None:
            exposures = exposures * per_unit[factors]
        order = np.lexsort((-to_es, owners))
        parts.append([each[order] for each in (start + owners, factors, exposures, to_var, to_es)])
    return Explanation(
        Risk(total.var, total.es, portfolios, levels),
        _table(tails, portfolios, axes.dates, "scenario", ["loss", "var_weight", "es_weight"]),
        _table(parts, portfolios, axes.names, "instrument", ["exposure", "var", "es"]),
    )


def _table(
    blocks: list[Any],
    portfolios: Portfolios,
    labels: pd.Index | None,
    name: str,
    columns: list[str],
) -> pd.DataFrame:
    values: list[Floats | NDArray[Any]]
    owners, places, *values = map(np.concatenate, zip(*blocks, strict=True))
    index = pd.Index(places if labels is None else labels[places], name=name, tupleize_cols=False)
    if not portfolios.single:
        holders = portfolios.index[owners]
        index = pd.MultiIndex.from_arrays(
            [*map(holders.get_level_values, range(holders.nlevels)), index]
        )
    return pd.DataFrame(dict(zip(columns, values, strict=True)), index)
