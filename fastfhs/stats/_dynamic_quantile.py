"""The out-of-sample dynamic quantile test of Engle and Manganelli (2004)."""

from typing import Any

import numpy as np

from .._base.arguments import whole_number
from .._kernels.compiler.jit import Floats
from .._kernels.statistics.dynamic_quantile import dynamic_quantile_wald
from ._inputs import as_record
from ._outcome import Outcome, reasons
from ._record import Record, breach_rate


def dynamic_quantile(
    pnl: Any, var: Any, level: float = 0.99, *, lags: int = 4, threads: int | None = None
) -> Outcome:
    """Test that neither the day's VaR nor the last `lags` breaches predict a breach.

    With p = 1 - level, regress breach - p on those and a constant, from day `lags` + 1 on. The
    statistic is the sum of the squared fitted values over p (1 - p). It is chi-squared with the
    rank of the regressors as its `degrees`, so a constant VaR or a lag without breaches drops out.
    """
    lags = whole_number("lags", lags, 0)
    record = as_record(threads, pnl=pnl, var=var)
    return record.labels.outcome(run_dynamic_quantile(record, breach_rate(level), lags))


def run_dynamic_quantile(record: Record, rate: float, lags: int = 4) -> Outcome:
    from scipy.special import chdtrc

    def fill(block: slice, out: Floats) -> None:
        if lags < len(record.flags):
            dynamic_quantile_wald(record.flags[:, block], record.var[:, block], rate, lags, out)

    statistic, rank = record.run(fill, 2, passes=4)
    reason = reasons((record.days <= lags, f"no day has {lags} days before it"))
    degrees = np.nan_to_num(rank).astype(np.int64)
    return Outcome(statistic, chdtrc(rank, statistic), reason, degrees=degrees)
