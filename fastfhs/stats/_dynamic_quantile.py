"""The out-of-sample dynamic quantile test of Engle and Manganelli (2004)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import whole_number
from .._kernels.compiler.jit import Floats
from .._kernels.statistics.dynamic_quantile import dynamic_quantile_null, dynamic_quantile_wald
from ._inputs import as_record
from ._outcome import Outcome, reasons
from ._pvalues import DRAWS, STANDARD, PValues, monte_carlo_pvalues
from ._record import Record, breach_rate

LAGS = 4


def dynamic_quantile(
    pnl: Any,
    var: Any,
    level: float = 0.99,
    *,
    lags: int = LAGS,
    pvalues: str = "standard",
    draws: int = DRAWS,
    seed: int = 0,
    threads: int | None = None,
) -> Outcome:
    """Test that neither the day's VaR nor the last `lags` breaches predict a breach.

    With p = 1 - level, regress breach - p on those and a constant, from day `lags` + 1 on. The
    statistic is the sum of the squared fitted values over p (1 - p).

    The standard p-value is chi-squared with the rank of the regressors as its `degrees`, so a
    constant VaR or a lag without breaches drops out. `pvalues="finite"` or `"conservative"` ranks
    the statistic among `draws` series of independent breaches beside the same VaR; `summary`
    explains them and `seed`.
    """
    lags, choice = whole_number("lags", lags, 0), PValues(pvalues, draws, seed)
    record = as_record(threads, pnl=pnl, var=var)
    return record.labels.outcome(run_dynamic_quantile(record, breach_rate(level), choice, lags))


def run_dynamic_quantile(
    record: Record, rate: float, pvalues: PValues = STANDARD, lags: int = LAGS
) -> Outcome:
    from scipy.special import chdtrc  # slow to import, and only backtests need it

    flags, var = record.flags, record.var
    long_enough = lags < len(flags)  # the kernels allocate lags x lags, however few the days

    def fill(block: slice, out: Floats) -> None:
        if long_enough:
            dynamic_quantile_wald(flags[:, block], var[:, block], rate, lags, out)

    def simulate(block: slice, keys: NDArray[np.int64], out: Floats) -> None:
        if long_enough:
            dynamic_quantile_null(flags[:, block], var[:, block], rate, lags, keys, out)

    statistic, rank = record.run(fill, results=2, passes=4)
    if pvalues.standard:
        pvalue = chdtrc(rank, statistic)
    else:
        pvalue = monte_carlo_pvalues(statistic, simulate, record, pvalues)
    reason = reasons((record.days <= lags, f"no day has {lags} days before it"))
    return Outcome(statistic, pvalue, reason, degrees=np.nan_to_num(rank).astype(np.int64))
