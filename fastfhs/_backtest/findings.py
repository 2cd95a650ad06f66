"""What a backtest's fits have to say, gathered from all threads and workers and said once."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.labels import show
from .._base.notices import Notice
from .._data.portfolios import Portfolios
from .._data.positions.book import Doubts
from .._risk import Fit
from .._risk.doubts import warn_doubts


class Findings:
    def __init__(self, days: int, portfolios: int) -> None:
        self._portfolios = portfolios
        self._notes: list[tuple[Notice, ...]] = [()] * days
        self._diagnostics: list[dict[str, Any]] = [{}] * days
        self._doubts: dict[str, NDArray[np.bool_]] = {}

    def add(self, day: int, fit: Fit, doubts: Doubts, owners: slice | NDArray[Any]) -> None:
        self._notes[day], self._diagnostics[day] = fit._all_notes(), fit._diagnostics()
        self._mark(doubts, owners)

    def extend(self, later: "Findings") -> None:
        self._notes += later._notes
        self._diagnostics += later._diagnostics
        self._mark(later._doubts, slice(None))

    def diagnostics(self, dates: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(self._diagnostics, dates)

    def issue(self, dates: pd.Index, portfolios: Portfolios) -> None:
        by_kind: dict[Notice, tuple[list[int], dict[str, None]]] = {}
        for day, notes in enumerate(self._notes):
            for note in notes:
                days, subjects = by_kind.setdefault(replace(note, subjects=()), ([], {}))
                days.append(day)
                subjects.update(dict.fromkeys(note.subjects))
        for kind, (days, subjects) in by_kind.items():
            when = f"On {len(days):,} of {len(dates):,} days, first {show(dates[days[0]])}: "
            replace(kind, subjects=tuple(subjects)).prefixed(when).issue()
        warn_doubts(dict(sorted(self._doubts.items())), portfolios)

    def _mark(self, doubts: Doubts, owners: slice | NDArray[Any]) -> None:
        """Threads only ever write True, so they need no lock."""
        for text, found in doubts.items():
            if found.any():
                marks = self._doubts.setdefault(text, np.zeros(self._portfolios, np.bool_))
                marks[np.arange(self._portfolios)[owners][found]] = True
