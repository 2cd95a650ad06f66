"""Backtests of several models on the same days and portfolios."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import show
from .._base.notices import RunAs, said_once_for_all
from .._base.public import public
from .._models.base import Model, check_is_model
from .._models.portfolio_fhs import PortfolioFHS
from .._report.page import page, write_page
from .._report.record_plots import plot_models
from ..stats._table import Tests, as_tests
from .result import Backtest
from .run import backtest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BENCHMARK = PortfolioFHS()


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The `backtests` of several models by name, on the same days and portfolios."""

    backtests: dict[str, Backtest]
    benchmark: Backtest | None

    def summary(self, tests: Tests = ("binomial", "traffic_light"), **options: Any) -> pd.DataFrame:
        """`Backtest.summary`, with a row for each model and portfolio, and two scores.

        `quantile_loss` is as in `stats`. `squared_distance` is the sum over the days of the squared
        difference from the benchmark's VaR. For both, lower is better. The `options` are those of
        `Backtest.summary`, such as `pvalues="finite"`.
        """
        names, tables = (*as_tests(tests), "quantile_loss"), {}
        for label, result in self.backtests.items():
            tables[label] = table = result.summary(names, **options)
            if self.benchmark is not None:
                distances = result.tables.squared_distance(self.benchmark.tables)
                table["squared_distance"] = distances.ravel()
        return pd.concat(tables, names=["model"])

    def to_frame(self) -> pd.DataFrame:
        """`Backtest.to_frame` of each model."""
        tables = {label: result.to_frame() for label, result in self.backtests.items()}
        return pd.concat(tables, names=["model"])

    def plot(
        self, portfolios: Any = None, level: float | None = None, *, ax: Any = None
    ) -> "Figure":
        """As `Backtest.plot`, with a line for each model, at one level: by default the first."""
        by_model = {label: result.tables for label, result in self.backtests.items()}
        return plot_models(by_model, portfolios, level, ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page on all the models, whole or not at all."""
        write_page(path, page(self.backtests, benchmark=self.benchmark))

    def __repr__(self) -> str:
        size = next(iter(self.backtests.values())).tables.describe_size()
        return f"<Comparison of {', '.join(self.backtests)}: {size}>"


def compare(
    models: Mapping[str, Model] | Iterable[Model],
    returns: Any,
    positions: Any,
    *,
    benchmark: Model | None = BENCHMARK,
    **options: Any,
) -> Comparison:
    """Backtest each of `models` with the same `options`, which are those of `backtest`.

    A dict names the models; in a list they take their class's name, numbered if it repeats.
    Distances are measured to `benchmark`, which is backtested too unless it is None.
    """
    named = _named(models)
    if benchmark is not None:
        check_is_model(benchmark)

    def run(model: Model) -> Backtest:
        return backtest(model, returns, positions, **options)

    with said_once_for_all() as run_as:
        results = _run_all(named, run, run_as)
        reference = next((each for each in results.values() if each.model == benchmark), None)
        if reference is None and benchmark is not None:
            try:
                with run_as(f"The benchmark, {type(benchmark).__name__}"):
                    reference = run(benchmark)
            except InputError as error:
                remedy = "To compare without it, give another benchmark, or benchmark=None."
                raise InputError(f"{error} {remedy}") from None
    return Comparison(results, reference)


def run_each(models: Mapping[str, Model], run: Callable[[Model], Backtest]) -> dict[str, Backtest]:
    """Backtest each model. An error names its model, and so does a warning that not all give."""
    with said_once_for_all() as run_as:
        return _run_all(models, run, run_as)


def _run_all(
    models: Mapping[str, Model], run: Callable[[Model], Backtest], run_as: RunAs
) -> dict[str, Backtest]:
    results = {}
    for label, model in models.items():
        with run_as(f"Model {show(label)}" if len(models) > 1 else ""):
            results[label] = run(model)
    return results


def _named(models: Any) -> dict[str, Model]:
    """Check the models that a user gave, and give each a name of its own."""
    if isinstance(models, str) or not np.iterable(models):
        raise InputError(f"models must be a list or a dict, as in [HS(), FHS()], not {models!r}.")
    if isinstance(models, Mapping):
        labels, listed = list(map(str, models)), list(models.values())
    else:
        listed = list(models)
        kinds = [type(model).__name__ for model in listed]
        labels = [
            f"{kind} {kinds[: i + 1].count(kind)}" if kinds.count(kind) > 1 else kind
            for i, kind in enumerate(kinds)
        ]
    if not listed:
        raise InputError("models is empty. Give at least one, as in [HS(), FHS()].")
    for model in listed:
        check_is_model(model)
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise InputError(f"Two models are named {show(label)}. Give each its own name.")
    return dict(zip(labels, listed, strict=True))
