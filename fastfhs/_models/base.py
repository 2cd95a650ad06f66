"""What all models share."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

from .._base.errors import InputError
from .._base.public import public
from .._data.returns import LEAST_DAYS as LEAST_DAYS
from .._data.returns import Returns, as_window
from .._estimate.volatility.base import Filtered
from .._risk import Fit
from .._runtime.threads import thread_count


@public
class Model(ABC):
    """The base class of the models, for annotations and `isinstance`."""

    _horizon_method = "overlap"

    def fit(self, returns: Any, *, threads: int | None = None) -> Fit:
        """Fit to every row of `returns` (days x risk factors, oldest first, not demeaned).

        NaN or infinity is an InputError. Later changes to `returns` do not reach the fit.
        """
        fit = self._fit(as_window(returns), thread_count(threads))
        for note in fit._all_notes():
            note.issue()
        return fit

    @abstractmethod
    def _fit(self, window: Returns, threads: int) -> Fit:
        """It may run on any thread of a backtest, so it leaves its warnings in `Fit._notes`."""

    @property
    def _has_scenarios(self) -> bool:
        """For single risk factors."""
        return True

    def _scenario_count(self, days: int) -> int | None:
        """That of a fit to so many days."""
        return days


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as FHS() or PCAFHS(), not {model!r}.")


def component(position: int) -> str:
    return f"component {position + 1}"


def fallbacks(
    window: Returns, own: Filtered | None = None, common: Filtered | None = None
) -> tuple[Hashable, ...]:
    """The labels of the components and the columns for which a filter fell back to EWMA."""
    labels: list[Hashable] = [] if common is None else [f"PC{i + 1}" for i in common.fallbacks]
    if own is not None and len(own.fallbacks):
        labels += (own.fallbacks if window.names is None else window.names[own.fallbacks]).tolist()
    return tuple(labels)
