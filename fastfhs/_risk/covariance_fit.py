"""What a user can ask of the parametric and the Monte Carlo fit, besides what any fit gives."""

from typing import Any, cast

from .._data.labelled import labelled
from .._runtime.threads import thread_count
from .covariance_model import CovarianceSource
from .fit import Fit
from .flags import flag_riskless, warn_flagged
from .tail import check_overflow


class CovarianceFit(Fit):
    """The fit of a model that describes returns by a covariance matrix and a distribution."""

    @property
    def volatility(self) -> Any:
        """Each risk factor's standard deviation over one day."""
        return labelled(self._source.model.volatility, self._source.axes.names, "volatility")

    def deviation(self, positions: Any, *, threads: int | None = None) -> Any:
        """The standard deviation of each portfolio's P&L under the model."""
        book, source, threads = self._estimate.book(positions), self._source, thread_count(threads)
        deviation = source.deviation(book, threads)
        riskless = flag_riskless(book, deviation[:, None], source.typical_moves)
        warn_flagged({**source.flag_dropped_variance(book, threads), **riskless}, book.portfolios)
        return book.portfolios.each(deviation, "deviation")

    def factor_exposures(self, positions: Any, *, threads: int | None = None) -> Any:
        """P&L for one unit of each factor: portfolios x components, or 1-D for one portfolio."""
        book = self._estimate.book(positions)
        exposures = book.pnl(self._source.model.factor_moves(), thread_count(threads))
        check_overflow(exposures, book.portfolios)
        return book.portfolios.by_column(exposures, self._component_names(), "exposure")

    @property
    def _source(self) -> CovarianceSource:
        return cast("CovarianceSource", self._estimate.source)
