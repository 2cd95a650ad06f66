"""What `fastfhs margin` and `fastfhs explain` share: the forecast after the last price."""

import argparse

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import show
from .._margin.run import MarginRun
from .reading import read_inputs
from .settings import Settings


def add_day_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--level", type=float, help="confidence level (default: 0.99)")
    add("--end", metavar="DATE", help="the last price to use (default: the last in the file)")


def margin_run(
    arguments: argparse.Namespace, settings: Settings, only: list[str] | None = None
) -> MarginRun:
    """Read the files and make today's forecast; with `only`, for those portfolios alone."""
    prices, positions = read_inputs(arguments)
    market = settings.market(prices, arguments)
    run = MarginRun.of(
        settings.model,
        market if arguments.end is None else market.until(arguments.end),
        _chosen(positions, only),
        settings.margin_policy(),
        window=arguments.window,
        threads=arguments.threads,
    )
    if arguments.record:
        first, last = _window_ends(run)
        arguments.record.details.update(first_day=first, last_day=last, proxied=run.history.proxied)
    return run


def summary(run: MarginRun, settings: Settings) -> str:
    first, last = _window_ends(run)
    return (
        f"{type(settings.model).__name__} at {settings.levels[0]} on the {len(run.day.window):,} "
        f"returns from {first} to {last}"
    )


def _window_ends(run: MarginRun) -> tuple[str, str]:
    dates = run.day.window.row_labels
    return show(dates[0]), show(dates[-1])


def _chosen(positions: pd.DataFrame, names: list[str] | None) -> pd.DataFrame:
    if not names:
        return positions
    owners = pd.Index(positions.get("portfolio", positions.index))
    if isinstance(owners, pd.MultiIndex):
        owners = owners.get_level_values("portfolio")
    if unknown := [name for name in names if name not in owners]:
        raise InputError(f"The positions have no portfolio {show(unknown[0])}.")
    return positions.iloc[np.flatnonzero(owners.isin(names))]
