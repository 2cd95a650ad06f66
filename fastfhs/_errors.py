"""The exception and the warnings, and the wording of labels inside their messages."""

import inspect
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

_PACKAGE = os.path.dirname(__file__) + os.sep
_MOST_LISTED = 12


class InputError(ValueError):
    """Input that cannot give a right answer. The message names the place and the remedy."""


class DataWarning(UserWarning):
    """Input that gives an answer, but one to doubt."""


class ConvergenceWarning(UserWarning):
    """An iterative fit that stopped before it converged."""


@dataclass(frozen=True)
class Note:
    """A warning kept for later, so that a backtest can issue it once and from the caller's thread.

    `{}` in the text stands for the `subjects`.
    """

    text: str
    subjects: tuple[str, ...] = ()
    category: type[Warning] = DataWarning

    def issue(self, prefix: str = "") -> None:
        warn(prefix + self.text.replace("{}", join_some(self.subjects)), self.category)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning from the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def show(label: object) -> str:
    """A label as a user would write it."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    if isinstance(label, tuple):
        return f"({', '.join(map(show, label))})"
    if isinstance(label, str):
        return repr(str(label))
    return str(label)


def show_all(labels: Iterable[object]) -> str:
    """The first few labels, and how many more there are."""
    return join_some(map(show, labels))


def join_some(texts: Iterable[str]) -> str:
    listed = list(texts)
    rest = len(listed) - _MOST_LISTED
    return ", ".join(listed[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def label_at(labels: pd.Index | None, position: int | np.integer) -> str:
    """The label at a position, or the position itself where there are no labels."""
    return show(position if labels is None else labels[int(position)])
