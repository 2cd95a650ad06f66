"""Every test by name, as the columns of one table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arguments import one_of
from .._data.portfolios import Portfolios
from .._kernels.compiler.jit import Floats
from ._binomial import run_binomial, run_traffic_light
from ._caviar import DRAWS, check_draws, run_caviar
from ._coverage import run_conditional_coverage, run_first_failure, run_independence, run_kupiec
from ._duration import run_duration
from ._dynamic_quantile import run_dynamic_quantile
from ._inputs import as_record
from ._outcome import Outcome
from ._quantile_regression import run_quantile_regression
from ._record import Record, breach_rate, per_day
from ._scores import run_mean_breach_size, run_quantile_loss
from ._shortfall import run_acerbi_szekely


@dataclass(frozen=True)
class _Job:
    record: Record
    rate: float
    draws: int
    seed: int


_RUN: dict[str, Callable[[_Job], Outcome | Floats]] = {
    "kupiec": lambda job: run_kupiec(job.record, job.rate),
    "independence": lambda job: run_independence(job.record),
    "conditional_coverage": lambda job: run_conditional_coverage(job.record, job.rate),
    "binomial": lambda job: run_binomial(job.record, job.rate),
    "traffic_light": lambda job: run_traffic_light(job.record, job.rate),
    "first_failure": lambda job: run_first_failure(job.record, job.rate),
    "duration": lambda job: run_duration(job.record),
    "caviar": lambda job: run_caviar(job.record, job.rate, job.draws, job.seed),
    "dynamic_quantile": lambda job: run_dynamic_quantile(job.record, job.rate),
    "quantile_regression": lambda job: run_quantile_regression(job.record, job.rate),
    "acerbi_szekely": lambda job: run_acerbi_szekely(job.record, job.rate),
    "quantile_loss": lambda job: run_quantile_loss(job.record, job.rate),
}

TESTS = tuple(_RUN)
BASIC = ("kupiec", "independence", "conditional_coverage")
Tests = str | Iterable[str]


def summary(
    pnl: Any,
    var: Any,
    es: Any = None,
    *,
    level: float = 0.99,
    tests: Tests = BASIC,
    draws: int = DRAWS,
    seed: int = 0,
    threads: int | None = None,
) -> pd.DataFrame:
    """The table of `Backtest.summary`, for the forecasts of any model: a row for each portfolio."""
    names = as_tests(tests)
    record = as_record(threads, pnl=pnl, var=var, **({} if es is None else {"es": es}))
    table = columns(record, breach_rate(level), names, draws, seed)
    return pd.DataFrame(table, Portfolios(record.series, record.labels.names).index)


def as_tests(tests: Tests) -> tuple[str, ...]:
    listed = [tests] if isinstance(tests, str) or not np.iterable(tests) else tests
    chosen = [one_of("tests", name, ("all", *TESTS)) for name in listed]
    return TESTS if "all" in chosen else tuple(dict.fromkeys(chosen))


def columns(
    record: Record, rate: float, tests: tuple[str, ...], draws: int, seed: int
) -> dict[str, NDArray[Any]]:
    """Which columns there are depends on `tests` alone, never on the data."""
    job, days, hits = _Job(record, rate, *check_draws(draws, seed)), record.days, record.hits
    table: dict[str, NDArray[Any]] = {
        "days": days,
        "breaches": hits,
        "expected": days * rate,
        "coverage": 1 - per_day(hits, days),
        "mean_breach_size": run_mean_breach_size(record),
        "mean_var": record.mean(record.var),
    }
    for name in tests:
        result = _RUN[name](job)
        if not isinstance(result, Outcome):
            table[name] = result
            continue
        table[name], table[f"{name}_pvalue"] = result
        table.update({f"{name}_{detail}": values for detail, values in result.details.items()})
        if np.ndim(result.reason):  # a test that always applies has one empty reason for all
            table[f"{name}_reason"] = result.reason
    return table
