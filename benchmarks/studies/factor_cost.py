"""The time of a fit of FactorFHS over that of PCAFHS, on real stocks and on simulated returns."""

import time

import numpy as np

import fastfhs as ff

from ..tables import show
from .panels import WINDOW, period

MODELS = ff.FactorFHS(), ff.PCAFHS()
STOCKS = 4, 12, 40, 100, 450
SIMULATED = (500, 4), (250, 43), (500, 100), (500, 500), (500, 5000), (2500, 2000)
_WINDOWS = 6  # for each size, since the work of finding the components depends on the data


def milliseconds(windows, repeats):
    """For each model, the mean over the windows of its median time. The models take turns."""
    times = np.empty((len(windows), repeats, len(MODELS)))
    for window, repeat, model in np.ndindex(times.shape):
        start = time.perf_counter()
        MODELS[model].fit(windows[window])
        times[window, repeat, model] = time.perf_counter() - start
    return 1000 * np.median(times, axis=1).mean(axis=0)


def cases(count):
    stocks = period("2019-2021").to_numpy()
    starts = np.linspace(0, len(stocks) - WINDOW, count).astype(int)
    for width in STOCKS:
        yield "Stocks", [stocks[start : start + WINDOW, :width].copy() for start in starts]
    for size in SIMULATED:
        seeds = range(count if np.prod(size) < 1e6 else 1)
        yield "Simulated", [ff.simulate.market(*size, seed=seed).to_numpy() for seed in seeds]


def main(quick):
    rows = []
    for data, windows in cases(1 if quick else _WINDOWS):
        factor, pca = milliseconds(windows, 1 if quick else 11)
        size = "{:,} x {:,}".format(*windows[0].shape)
        rows.append([data, size, f"{factor:.2f}", f"{pca:.2f}", f"{factor / pca:.2f}"])
    header = ["Data", "Days x risk factors", "`FactorFHS()`", "`PCAFHS()`", "Ratio"]
    show("Milliseconds for a fit", header, rows, 2)
