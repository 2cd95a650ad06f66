"""What a backtest's fits have to say, gathered from all threads and said once."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import Note, show
from .._portfolios import Portfolios
from .._positions.book import Doubts
from .._risk import Fit
from .._risk.doubts import warn_doubts


class Findings:
    def __init__(self, dates: pd.Index, portfolios: Portfolios) -> None:
        self._dates, self._portfolios = dates, portfolios
        self._lock = threading.Lock()
        self._notes: list[tuple[Note, ...]] = [()] * len(dates)
        self._diagnostics: list[dict[str, Any]] = [{}] * len(dates)
        self._doubts: dict[str, NDArray[np.bool_]] = {}

    def add_fit(self, day: int, fit: Fit) -> None:
        self._notes[day], self._diagnostics[day] = fit._all_notes(), fit._diagnostics()

    def add_doubts(self, doubts: Doubts, owners: slice | NDArray[Any]) -> None:
        for text, found in doubts.items():
            if found.any():
                with self._lock:
                    marks = self._doubts.setdefault(text, np.zeros(self._portfolios.count, bool))
                    marks[owners] |= found

    def diagnostics(self) -> pd.DataFrame:
        return pd.DataFrame(self._diagnostics, self._dates)

    def issue(self) -> None:
        by_kind: dict[Note, tuple[list[int], dict[str, None]]] = {}
        for day, notes in enumerate(self._notes):
            for note in notes:
                days, subjects = by_kind.setdefault(replace(note, subjects=()), ([], {}))
                days.append(day)
                subjects.update(dict.fromkeys(note.subjects))
        for kind, (days, subjects) in by_kind.items():
            when = f"On {len(days):,} of {len(self._dates):,} days"
            first = show(self._dates[days[0]])
            replace(kind, subjects=tuple(subjects)).issue(f"{when}, first {first}: ")
        warn_doubts(dict(sorted(self._doubts.items())), self._portfolios)
