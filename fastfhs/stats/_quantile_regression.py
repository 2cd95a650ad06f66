"""The quantile test of Gaglianone, Lima, Linton and Smith (2011)."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.compiler.jit import Floats
from .._kernels.statistics.quantile_wald import quantile_wald
from ._inputs import as_record
from ._outcome import Outcome, reasons
from ._record import Record, breach_rate


def quantile_regression(
    pnl: Any, var: Any, level: float = 0.99, *, threads: int | None = None
) -> Outcome:
    """Test that minus VaR is the 1 - level quantile of P&L; chi-squared with two degrees.

    The quantile regression of P&L on minus VaR should have `intercept` 0 and `slope` 1. The Wald
    statistic uses the sandwich covariance of Hendricks and Koenker, whose densities come from two
    more regressions, a Hall-Sheather bandwidth to either side. VaR must vary. Where ties leave
    several best lines, one of them is used.

    With few days in the tail it rejects a right model far too often.
    """
    record = as_record(threads, pnl=pnl, var=var)
    return record.labels.outcome(run_quantile_regression(record, breach_rate(level)))


def run_quantile_regression(record: Record, rate: float) -> Outcome:
    widths = bandwidth(np.maximum(record.days, 1), rate)

    def fill(b: slice, out: Floats) -> None:
        quantile_wald(record.flags[:, b], record.pnl[:, b], record.var[:, b], rate, widths[b], out)

    statistic, intercept, slope = record.run(fill, 3, passes=30)
    reason = reasons(
        (np.isnan(slope), "VaR does not vary, so there is no slope"),
        (np.isnan(statistic), "too few distinct losses in the tail to estimate its density"),
    )
    return Outcome(statistic, np.exp(-statistic / 2), reason, intercept=intercept, slope=slope)


def bandwidth(days: NDArray[np.int64], rate: float) -> Floats:
    """Hall and Sheather's at 95%, halved until the quantiles to either side exist."""
    normal = NormalDist()
    z = normal.inv_cdf(rate)
    cubed = normal.inv_cdf(0.975) ** 2 * 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1)
    widths: Floats = np.cbrt(cubed / days)
    while (wide := widths >= min(rate, 1 - rate)).any():
        widths[wide] /= 2
    return widths
