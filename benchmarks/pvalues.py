"""The time that finite-sample p-values take: `python -m benchmarks.pvalues`."""

import statistics
import timeit
from functools import partial

import fastfhs as ff

from .suites.statistics_cases import record
from .tables import figure, show

DAYS = 250, 1000
SHARED = "kupiec", "binomial", "first_failure", "independence", "conditional_coverage", "duration"
OWN = "dynamic_quantile", "caviar", "quantile_regression"  # each portfolio has its own draws
MANY, FEW = 10_000, 10


def milliseconds(name, *figures):
    """The median of three calls, after one that compiles."""
    call = partial(getattr(ff.stats, name), *figures, pvalues="finite")
    call()
    return figure(1000 * statistics.median(timeit.repeat(call, number=1, repeat=3)))


def main():
    breaches = [ff.stats.breaches(*record(days, MANY)) for days in DAYS]
    records = [record(days, FEW) for days in DAYS]
    rows = [[f"`{n}`", f"{MANY:,}", *(milliseconds(n, each) for each in breaches)] for n in SHARED]
    rows += [[f"`{n}`", FEW, *(milliseconds(n, *each) for each in records)] for n in OWN]
    show("Milliseconds", ["Test", "Portfolios", *(f"{days:,} days" for days in DAYS)], rows)


if __name__ == "__main__":
    main()
