"""The result of a risk calculation."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._base.levels import Levels
from .._base.public import public
from .._data.portfolios import Portfolios
from .._kernels.compiler.jit import Floats
from .._runtime.arrays import read_only


@public
@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """VaR and ES, positive for a loss, in the units of the exposures.

    Each is a float for one portfolio, an array for an array of portfolios and a Series for named
    ones. A sequence of levels adds a last axis.
    """

    _var: Floats
    _es: Floats
    _portfolios: Portfolios
    _levels: Levels

    @property
    def var(self) -> Any:
        return self._portfolios.by_level(read_only(self._var), self._levels, "var")

    @property
    def es(self) -> Any:
        return self._portfolios.by_level(read_only(self._es), self._levels, "es")

    @property
    def level(self) -> float | tuple[float, ...]:
        return self._levels.given

    def to_frame(self) -> pd.DataFrame:
        """Columns `var` and `es`, with a row for each portfolio, and for each level if several."""
        figures = {"var": self._var.ravel(), "es": self._es.ravel()}
        return pd.DataFrame(figures, self._portfolios.rows(self._levels))

    def __repr__(self) -> str:
        if self._portfolios.single and self._levels.single:
            return f"Risk(var={self.var:.8g}, es={self.es:.8g}, level={self.level})"
        return f"Risk(level={self.level})\n{self.to_frame()}"
