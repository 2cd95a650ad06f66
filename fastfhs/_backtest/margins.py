"""The record of a whole margin policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import whole_number
from .._base.errors import InputError
from .._base.public import public
from .._margin.policy import MarginPolicy
from .._runtime.arrays import read_only
from ..stats._procyclicality import measures
from ..stats._pvalues import DRAWS
from ..stats._table import BASIC, Tests
from .result import Backtest
from .summary import summarize


@public
@dataclass(frozen=True, eq=False, repr=False)
class MarginBacktest(Backtest):
    """Day t's `margin` beside the `pnl` of that day's book over the horizon that starts on t.

    A breach is a loss above the margin. `var` and `es` are the model's, over the same horizon.
    """

    policy: MarginPolicy

    @property
    def margin(self) -> Any:
        return self.charges["margin"]

    @property
    def charges(self) -> dict[str, Any]:
        """Each column of `margin()`, as days x portfolios."""
        return {
            name: self._by_day(read_only(values), name)
            for name, values in self.tables.charges.items()
        }

    def summary(
        self,
        tests: Tests = BASIC,
        *,
        phase: int = 0,
        pvalues: str = "standard",
        draws: int = DRAWS,
        seed: int = 0,
        threads: int | None = None,
    ) -> pd.DataFrame:
        """As `Backtest.summary` with margin in place of VaR, and `stats.procyclicality` added.

        Over a horizon of h days, neighbouring days share most of their P&L, so breaches cluster
        even under a right model. The counts and means cover every day, but the tests take only
        every h-th, from day `phase` on: `tested_days` and `tested_breaches` count those.
        """
        tables = self.tables
        horizon, margin = tables.horizon, tables.charges["margin"]
        if whole_number("phase", phase, 0) >= min(horizon, len(margin)):
            raise InputError(f"phase must be below {min(horizon, len(margin))}, not {phase}.")

        def table(days: slice, names: Tests) -> pd.DataFrame:
            listed = None if tables.listed is None else tables.listed[days]
            # The shortfall beyond a margin with charges is not forecast; ES is the least it can be.
            cover, es = tables.cover[days], np.maximum(tables.es[days], tables.cover[days])
            figures = cover, es, tables.pnl[days], listed, tables.levels, tables.portfolios
            return summarize(
                *figures, tests=names, pvalues=pvalues, draws=draws, seed=seed, threads=threads
            )

        counts, tested = table(slice(None), ()), table(slice(phase, None, horizon), tests)
        whole = counts.rename(columns={"mean_var": "mean_margin"}).assign(
            **measures(margin), tested_days=tested["days"], tested_breaches=tested["breaches"]
        )
        return pd.concat([whole, tested.drop(columns=counts.columns)], axis=1)
