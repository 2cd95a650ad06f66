"""How time grows with size: `python -m benchmarks.scaling [--quick] [job ...]`.

Each job runs at two sizes, the second ten times the first, taking turns. The exponent is the
logarithm of the ratio of the median times: one for linear growth, and two for quadratic.
"""

import math
import statistics
import sys
import time
from functools import partial

import fastfhs as ff
from fastfhs._linalg.panel import Panel
from fastfhs._parallel import thread_count


def market(days, factors):
    return ff.simulate.correlation_switch(days, factors, df=5).to_numpy()


def sd_sweep(factors):
    return Panel(market(1000, factors), 0.94, 60, thread_count(None)).sweep


def fitting(fit, days, factors):
    return partial(fit, ff.simulate.garch(days, factors, df=6).to_numpy())


def by_days(fit, factors, days):
    return fitting(fit, days, factors)


# name: what it is, what grows, the smaller size, and a function from a size to the call to time
JOBS = {
    "sd": ("An SD sweep, 1,000 days", "risk factors", 100, sd_sweep),
    "garch-series": ("`fit_garch`, 250 days", "series", 3376, partial(fitting, ff.fit_garch, 250)),
    "garch-days": ("`fit_garch`, 3,376 series", "days", 250, partial(by_days, ff.fit_garch, 3376)),
    "dfm-series": ("`DFM` fit, 250 days", "series", 3376, partial(fitting, ff.DFM().fit, 250)),
    "dfm-days": ("`DFM` fit, 3,376 series", "days", 250, partial(by_days, ff.DFM().fit, 3376)),
}


def medians(calls, rounds):
    times = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, record in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in times]


if __name__ == "__main__":
    quick, names = "--quick" in sys.argv, [name for name in sys.argv[1:] if name != "--quick"]
    print("| Job | Grows | From | ms | At ten times, ms | Exponent |\n|---|---|--:|--:|--:|--:|")
    for name in names or JOBS:
        title, grows, size, prepare = JOBS[name]
        size = max(size // 10, 20) if quick else size
        small, large = medians([prepare(size), prepare(10 * size)], 1 if quick else 7)
        figures = f"{1e3 * small:,.1f} | {1e3 * large:,.1f} | {math.log10(large / small):.2f}"
        print(f"| {title} | {grows} | {size:,} | {figures} |", flush=True)
