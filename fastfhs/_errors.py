"""The exception and the warnings, and the wording of labels inside their messages."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
import pandas as pd

_PACKAGE = os.path.dirname(__file__) + os.sep
_MOST_LISTED = 12

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)
_subject = ContextVar("subject", default="")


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
    if (texts := _heard.get()) is not None:
        texts.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(_subject.get() + message, category, stacklevel=level)


@contextlib.contextmanager
def listening() -> Iterator[list[str]]:
    """The list grows by this thread's warnings, which are still issued."""
    texts: list[str] = []
    token = _heard.set(texts)
    try:
        yield texts
    finally:
        _heard.reset(token)


@contextlib.contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` before each warning and InputError."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    finally:
        _subject.reset(token)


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
