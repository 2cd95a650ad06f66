"""One day's margin: the model's figure, and then each step of the policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.levels import Levels
from .._base.notices import warn
from .._data.positions.book import Book, PortfolioFlags
from .._data.returns import Returns
from .._kernels.compiler.jit import Floats
from .._market.universe import Universe
from .._risk.holding import HoldingPeriod
from .._risk.repricing import Pricer
from .._risk.source import Source
from .policy import MarginPolicy
from .steps.base import Accounts, RiskMeasure, Step
from .steps.floor import LongRunFloor, floor_rows
from .steps.offset_cap import OffsetCap
from .steps.stress import Stress, rows_of, stressed_rows
from .unfiltered import Unfiltered, days_in_scenario

Columns = dict[str, Floats]  # by name, a figure for each portfolio


@dataclass(frozen=True, eq=False)
class DailyMargin:
    """All that one day's margin needs, up to the buffer. Workers get it with a part of the book."""

    forecast: Source  # the model's, over the horizon
    universe: Universe
    row: int
    measure: RiskMeasure
    steps: Sequence[Step]

    def __call__(self, book: Book, threads: int) -> tuple[Columns, PortfolioFlags]:
        """The columns `var`, `es` and `core`, the steps' figures and charges, and `margin`."""
        placed, measure = self.universe.place(book), self.measure
        var, es, flags = self.forecast.measure(placed, measure.levels, measure.quantile, threads)
        accounts = Accounts(
            book, placed, self.forecast, self.universe.valuation, self.row, measure, threads
        )
        core = margin = measure.choose(var, es)
        charges = {}
        for step in self.steps:
            charges[f"{step.name}_charge"] = charge = step.charge(margin, accounts)
            margin = margin + charge
        figures = {"var": var[:, 0], "es": es[:, 0], "core": core, **accounts.figures}
        columns = {**figures, **charges, "margin": margin}
        if (options := self.universe.valuation.net_option_values(book, threads)) is not None:
            columns["net_option_value"] = options
        return columns, {**flags, **accounts.flags}


def risk_measure(policy: MarginPolicy) -> RiskMeasure:
    return RiskMeasure(policy.measure, Levels((policy.level,), True), policy.quantile)


def policy_steps(
    policy: MarginPolicy, table: Returns, margins: range, pricer: Pricer | None, threads: int
) -> list[Step]:
    """The policy's steps before the buffer, with the history that the rows of `margins` need."""
    # Unfiltered returns have no volatility to update along a path, so their days overlap instead.
    method = "sqrt" if policy.horizon_method == "sqrt" else "overlap"
    period = HoldingPeriod(policy.horizon, method)

    def gather(what: str, rows: NDArray[np.bool_], reach: int | None = None) -> Unfiltered:
        scenarios = Unfiltered.gather(what, table, rows, period, reach, pricer, threads)
        scenarios.check_count(margins[-1], policy.level)
        return scenarios

    stress = floor = None
    if policy.stress_periods:
        rows = stressed_rows(policy.stress_periods, table.row_labels, days_in_scenario(period))
        stress = gather("the stress periods", rows[: margins[-1]])
    elif policy.stress_weight not in (0, MarginPolicy.stress_weight):
        warn(
            "no-stress-periods",
            "The policy has a stress_weight but no stress_periods, so there is no stress charge.",
        )
    if (reach := policy.floor_window) is not None:
        floor = gather("the floor's window", floor_rows(reach, margins), int(reach))
    return [
        OffsetCap(policy.offset_cap, _group_numbers(policy)),
        Stress(policy.stress_weight, stress),
        LongRunFloor(floor),
    ]


def first_row_used(policy: MarginPolicy, dates: pd.Index, row: int) -> int:
    """The first row of the returns that the policy's steps use for the margins from `row` on."""
    stressed = [rows_of(period, dates).start for period in policy.stress_periods if len(dates)]
    return max(min([row - (policy.floor_window or 0), *stressed]), 0)


def _group_numbers(policy: MarginPolicy) -> pd.Series | None:
    if not policy.groups:
        return None
    instruments, groups = (
        pd.Index(part, tupleize_cols=False) for part in zip(*policy.groups, strict=True)
    )
    return pd.Series(groups.factorize()[0], instruments)
