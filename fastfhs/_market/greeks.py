"""Pricing by a second-order expansion."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import check_unique, show, show_all
from .._base.public import public
from .._data.foreign import as_pandas
from .._data.numbers import as_floats
from .._data.prices import column_kinds
from .._kernels.compiler.jit import Floats
from .._runtime.arrays import first_not_finite
from .exposures import price_history

_GREEKS = ("delta", "gamma", "vega")
_COLUMNS = ("underlying", "volatility", *_GREEKS)


@public
class DeltaGammaVega:
    """A pricer for `Fit.reprice`: one unit gains delta dS + gamma dS^2 / 2 + vega dV.

    `greeks` has a row for each instrument. `underlying` names the risk factor whose price changes
    by dS. `volatility` names the one whose level changes by dV, and is needed only with a vega,
    which is per unit of that level. Greeks without a column are zero; a share has a delta of one.

    `prices` and `kind` are as in `to_exposures`, and turn each return into a change of level.
    """

    def __init__(self, greeks: pd.DataFrame, prices: Any, kind: Any = "simple") -> None:
        greeks = as_pandas(greeks, "greeks")
        if isinstance(greeks, pd.DataFrame) and "instrument" in greeks:
            greeks = greeks.set_index("instrument")
        if not isinstance(greeks, pd.DataFrame) or not {"underlying", "delta"} <= set(greeks):
            raise InputError("greeks must be a DataFrame with the columns underlying and delta.")
        if unknown := [name for name in greeks if name not in _COLUMNS]:
            raise InputError(
                f"greeks has {show_all(unknown)}, which would be ignored. "
                f"Its columns are {', '.join(_COLUMNS)}."
            )
        check_unique(greeks.index, "instruments in greeks")
        self._instruments = greeks.index
        self._greeks = as_floats(greeks.reindex(columns=_GREEKS, fill_value=0.0), "greeks").copy()
        if place := first_not_finite(self._greeks):
            name = show(greeks.index[place[0]])
            raise InputError(
                f"The {_GREEKS[place[1]]} of {name} is {self._greeks[place]}. Correct it."
            )
        volatility = greeks.reindex(columns=["volatility"])["volatility"].astype(object)
        named = [
            *greeks["underlying"],
            *volatility.where(self._greeks[:, 2] != 0, greeks["underlying"]),
        ]
        codes, self._factors = pd.Index(named, tupleize_cols=False).factorize()
        if (codes < 0).any():
            which, row = divmod(int(codes.argmin()), len(greeks))
            raise InputError(
                f"Instrument {show(greeks.index[row])} needs its {_COLUMNS[which]} named."
            )
        self._underlying, self._volatility = codes.reshape(2, -1)

        last = price_history(prices).iloc[-1]
        kinds = pd.Series(column_kinds(kind, last.index), last.index).reindex(self._factors)
        levels = last.reindex(self._factors).where(kinds != "absolute", 1.0)
        if len(bad := self._factors[~((levels > 0) & np.isfinite(levels)).to_numpy()]):
            raise InputError(f"These risk factors have no last price above zero: {show_all(bad)}.")
        self._levels, self._logs = levels.to_numpy(), (kinds == "log").to_numpy()

    def __call__(self, scenarios: pd.DataFrame | Floats) -> pd.DataFrame:
        table = pd.DataFrame(scenarios, copy=False)
        if len(missing := self._factors.difference(table.columns, sort=False)):
            raise InputError(f"greeks names risk factors without returns: {show_all(missing)}.")
        changes = table[self._factors].to_numpy(np.float64, copy=True)
        np.expm1(changes, out=changes, where=self._logs)
        changes *= self._levels
        (delta, gamma, vega), moves = self._greeks.T, changes[:, self._underlying]
        pnl = moves * (delta + 0.5 * gamma * moves) + vega * changes[:, self._volatility]
        return pd.DataFrame(pnl, table.index, self._instruments, copy=False)
