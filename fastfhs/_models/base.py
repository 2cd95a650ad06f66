"""What all models share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from .._errors import InputError
from .._kernels.jit import Floats
from .._parallel import thread_count
from .._returns import Returns, as_returns
from .._risk import Fit

LEAST_DAYS = 2


class Model(ABC):
    """The base class of the models, for annotations and `isinstance`."""

    def fit(self, returns: Any, *, threads: int | None = None) -> Fit:
        """Fit to every row of `returns` (days x risk factors, oldest first, not demeaned).

        NaN or infinity is an InputError. Later changes to `returns` do not reach the fit.
        """
        window = as_returns(returns)
        if len(window) < LEAST_DAYS:
            raise InputError(
                f"A window of {len(window)} day is too short. Rows are days and columns are risk "
                "factors; give at least 1 / (1 - level) days."
            )
        fit = self._fit(window, thread_count(threads))
        for note in fit._notes:
            note.issue()
        return fit

    @abstractmethod
    def _fit(self, window: Returns, threads: int) -> Fit:
        """It may run on any thread of a backtest, so it leaves its warnings in `Fit._notes`."""

    def _scenario_count(self, days: int) -> int | None:
        """That of a fit to so many days."""
        return days


class Volatility(ABC):
    """A filter that rescales each day of a series to the volatility forecast for the next day."""

    @abstractmethod
    def _filter(
        self,
        series: Floats,
        describe: Callable[[int], str],
        threads: int,
        out: Floats | None = None,
    ) -> Floats:
        """Filter the columns of finite `series` (days x series) into a Fortran-order matrix.

        `out` may be `series` itself. `describe` names a column in a message.
        """

    def _filter_window(self, window: Returns, threads: int) -> Floats:
        return self._filter(window.values(threads), window.column, threads)


def check_volatility(volatility: object) -> None:
    if not isinstance(volatility, Volatility):
        raise InputError(
            f"volatility must be a filter such as EWMA(decay=0.94), not {volatility!r}."
        )
