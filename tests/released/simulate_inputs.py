"""How inputs/prices.csv was simulated. The tests read the file, so NumPy's generator may change."""

import numpy as np
import pandas as pd

from .files import INPUTS


def simulate_prices(days=560):
    """Prices with one common factor, fat tails and slowly changing volatility.

    RATE crosses zero, NEW is listed 90 days before the end, and GONE stops 40 days before it.
    """
    rng = np.random.default_rng(0)
    names = ["A", "B", "C", "D", "OIL", "RATE", "NEW", "GONE"]
    common = rng.standard_t(6, (days, 1)) * np.linspace(1.0, 0.3, len(names))
    own = rng.standard_t(6, (days, len(names))) * 0.7
    waves = np.sin(np.arange(days)[:, None] / 35 + 0.3 * np.arange(len(names)))
    moves = 0.008 * np.exp(0.6 * waves) * (common + own)
    dates = pd.bdate_range(end="2021-12-31", periods=days, name="date")
    prices = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), dates, names)
    prices["RATE"] = (prices["RATE"] - prices["RATE"].median()) / 25
    prices.loc[dates[:-90], "NEW"] = np.nan
    prices.loc[dates[-40:], "GONE"] = np.nan
    return prices


if __name__ == "__main__":
    simulate_prices().to_csv(INPUTS / "prices.csv", float_format="%.4f")
