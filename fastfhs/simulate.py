"""Seeded markets whose volatility and correlation switch regime, and books to hold in them."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._base.arguments import fraction, whole_number
from ._base.errors import InputError
from ._contracts.simulated import Derivatives, derivatives
from ._data.numbers import as_floats
from ._kernels.compiler.jit import Floats

__all__ = [
    "Derivatives",
    "correlation_switch",
    "derivatives",
    "garch",
    "market",
    "portfolios",
    "volatility_switch",
]

_FIRST_DATE = "2000-01-03"


def market(
    n_days: int = 1000,
    n_factors: int = 10,
    *,
    volatility: Any = 0.01,
    correlation: Any = 0.3,
    df: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Daily returns with zero mean, on weekdays, for risk factors named F0, F1, ...

    `volatility` is one number or one for each risk factor. `correlation` is one number for every
    pair, or a matrix. Either may be a mapping from the first row of a regime to its value, such as
    `{0: 0.1, 500: 0.9}`. Returns are normal, or with `df` multivariate Student t of the same
    variance. A seed gives the same shocks whatever the regimes.
    """
    shape = whole_number("n_days", n_days, 1), whole_number("n_factors", n_factors, 1)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    returns = random.standard_normal(shape)
    for rows, value in _regimes("correlation", correlation, n_days):
        returns[rows] = _correlate(returns[rows], value)
    if df is not None:
        if not (isinstance(df, numbers.Real) and 2 < df < np.inf):
            raise InputError(f"df must be above 2 for a finite variance, or None, not {df!r}.")
        returns *= np.sqrt((df - 2) / random.chisquare(df, (n_days, 1)))
    for rows, value in _regimes("volatility", volatility, n_days):
        if value.shape not in ((), (n_factors,)) or (value < 0).any():
            raise InputError(f"volatility must be one number or {n_factors}, none below zero.")
        returns[rows] *= value
    dates = pd.date_range(_FIRST_DATE, periods=n_days, freq="B", name="date", unit="s")
    return pd.DataFrame(returns, dates, [f"F{i}" for i in range(n_factors)], copy=False)


def correlation_switch(
    n_days: int = 1000,
    n_factors: int = 10,
    *,
    before: Any = 0.1,
    after: Any = 0.9,
    day: int | None = None,
    volatility: Any = 0.01,
    df: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A `market` whose correlation switches at row `day`, by default halfway."""
    switch = _switch(n_days, day, before, after)
    return market(n_days, n_factors, volatility=volatility, correlation=switch, df=df, seed=seed)


def volatility_switch(
    n_days: int = 1000,
    n_factors: int = 10,
    *,
    before: Any = 0.01,
    after: Any = 0.03,
    day: int | None = None,
    correlation: Any = 0.3,
    df: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A `market` whose volatility switches at row `day`, by default halfway."""
    switch = _switch(n_days, day, before, after)
    return market(n_days, n_factors, volatility=switch, correlation=correlation, df=df, seed=seed)


def garch(
    n_days: int = 1000,
    n_factors: int = 10,
    *,
    alpha: float = 0.08,
    beta: float = 0.9,
    gamma: float = 0.0,
    volatility: float = 0.01,
    correlation: Any = 0.3,
    df: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A `market` whose variances follow GJR-GARCH(1,1), starting at the long-run `volatility`."""
    for name, value in {"alpha": alpha, "beta": beta, "alpha + gamma": alpha + gamma}.items():
        fraction(name, value, zero=True, one=True)
    rest = 1 - fraction("alpha + gamma / 2 + beta", alpha + gamma / 2 + beta, zero=True)
    shocks = market(n_days, n_factors, volatility=1.0, correlation=correlation, df=df, seed=seed)
    returns, variance = shocks.to_numpy(copy=True), np.ones(n_factors)
    for row in returns:
        row *= np.sqrt(variance)
        variance = rest + (alpha + gamma * (row < 0)) * row**2 + beta * variance
    return pd.DataFrame(returns * fraction("volatility", volatility), shocks.index, shocks.columns)


def portfolios(n_portfolios: int, n_factors: int, n_positions: int, *, seed: int = 0) -> Any:
    """A SciPy CSR array of portfolios x risk factors, with standard normal exposures.

    The risk factors are cut into `n_positions` runs, and each portfolio holds one from each run.
    """
    from scipy.sparse import csr_array

    shape = (
        whole_number("n_portfolios", n_portfolios, 1),
        whole_number("n_positions", n_positions, 1),
    )
    whole_number("n_factors", n_factors, n_positions)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    index = np.int32 if n_portfolios * n_positions < 2**31 else np.int64
    edges = np.arange(n_positions + 1) * n_factors // n_positions
    held = random.integers(edges[:-1], edges[1:], shape, dtype=index).ravel()
    starts = np.arange(0, held.size + 1, n_positions, dtype=index)
    exposures = random.standard_normal(held.size)
    return csr_array((exposures, held, starts), shape=(n_portfolios, n_factors))


def _switch(n_days: int, day: int | None, before: Any, after: Any) -> dict[int, Any]:
    half = whole_number("n_days", n_days, 2) // 2
    return {0: before, half if day is None else whole_number("day", day, 1): after}


def _regimes(name: str, setting: Any, days: int) -> list[tuple[slice, Floats]]:
    regimes = setting if isinstance(setting, Mapping) else {0: setting}
    starts = sorted(whole_number(f"A first row of {name}", row, 0) for row in regimes)
    if not starts or starts[0] != 0 or starts[-1] >= days:
        raise InputError(f"Regimes of {name} must start at row 0 and before row {days}: {starts}.")
    values = [as_floats(regimes[start], name) for start in starts]
    if not all(np.isfinite(value).all() for value in values):
        raise InputError(f"{name} must be finite.")
    return list(zip(map(slice, starts, [*starts[1:], days]), values, strict=True))


def _correlate(shocks: Floats, correlation: Floats) -> Floats:
    """Multiply by the symmetric square root of the correlation matrix."""
    size = shocks.shape[1]
    if correlation.ndim == 0:
        least = -1 / max(size - 1, 1)
        if not least <= correlation <= 1:
            raise InputError(
                f"With {size} risk factors a common correlation lies between {least:.4g} and 1, "
                f"not at {correlation}."
            )
        common = shocks.mean(axis=1, keepdims=True)
        along = np.sqrt(max(1 + (size - 1) * float(correlation), 0.0))
        return np.asarray(np.sqrt(1 - correlation) * (shocks - common) + along * common)
    if correlation.shape == (size, size) and np.allclose(correlation, correlation.T):
        values, vectors = np.linalg.eigh(correlation)
        if values[0] > -1e-10 and np.allclose(np.diag(correlation), 1):
            return np.asarray(shocks @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
    raise InputError(
        f"A correlation matrix must be {size} x {size}, symmetric and positive semi-definite, "
        "with ones on its diagonal."
    )
