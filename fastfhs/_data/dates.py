"""Row labels that are dates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import show

ISO_DATE = r"\d{4}-\d{2}-\d{2}"
_UNAMBIGUOUS = re.compile(
    r"(?i)^\s*(1[7-9]|2[0-2])\d\d|jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec"
)


def as_dates(labels: pd.Index) -> pd.Index:
    """A DatetimeIndex if the labels are dates, periods or ISO text; otherwise the labels."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.CategoricalIndex):
        return as_dates(pd.Index(np.asarray(labels)))
    kind = labels.inferred_type
    if kind in ("date", "datetime") or (kind == "string" and _all_iso(labels)):
        try:
            return pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601"))
        except ValueError:
            pass
    return labels


def _all_iso(labels: pd.Index) -> bool:
    # The first label alone settles it for a million portfolio names.
    return len(labels) > 0 and all(part.str.match(ISO_DATE).all() for part in (labels[:1], labels))


def check_dates(labels: pd.Index, what: str) -> None:
    """Refuse missing, repeated and unsorted dates. Other text cannot be checked for order."""
    if isinstance(labels, pd.MultiIndex):
        raise InputError(f"{what} must have one row a date; unstack the instruments into columns.")
    dates = as_dates(labels)
    if dates.hasnans:
        raise InputError(f"Row {dates.isna().argmax()} of {what} has no date. Date or remove it.")
    if not dates.is_unique:
        repeated = show(dates[dates.duplicated()][0])
        raise InputError(f"The date {repeated} is repeated in {what}. Keep one row for each date.")
    if dates.dtype.kind in "Miuf" and not dates.is_monotonic_increasing:
        row = int(np.argmax(dates[1:] < dates[:-1]))
        raise InputError(
            f"In {what}, {show(dates[row + 1])} comes after {show(dates[row])}. "
            "Sort the rows by date, oldest first."
        )


def rows_between(labels: pd.Index, start: Any, end: Any) -> range:
    """The rows from `start` to `end`, both included. None is open, and "2020" a whole year."""
    dates = as_dates(labels)
    bounds = []
    for name, bound, only in (("start", start, (start, None)), ("end", end, (None, end))):
        dated_text = isinstance(dates, pd.DatetimeIndex) and isinstance(bound, str)
        if dated_text and not _UNAMBIGUOUS.search(bound):
            raise InputError(
                f"{name}={bound!r} is not a date that can be read in only one way. "
                f"Write the year first, as in {show(dates[-1])}."
            )
        try:
            if bound is not None and dates.dtype.kind in "iuf":
                float(bound + 0)
            if isinstance(dates, pd.DatetimeIndex) and isinstance(bound, int | float | np.number):
                raise TypeError
            bounds.append(dates.slice_locs(*only))
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"{name}={bound!r} does not compare with the rows' labels. "
                f"Write it like the last of them, {show(dates[-1])}."
            ) from None
    return range(bounds[0][0], bounds[1][1])


def weekdays_after(last: object, later: Any) -> int | None:
    """The weekdays after `last` up to and including `later`, or -1 if that is earlier.

    It is None if the rows are not labelled by dates.
    """
    (start,) = as_dates(pd.Index([last]))
    if not isinstance(start, pd.Timestamp) or pd.isna(end := pd.Timestamp(later)):
        return None
    days = np.array([start.date(), end.date()], "datetime64[D]") + np.timedelta64(1, "D")
    return -1 if days[1] < days[0] else int(np.busday_count(days[0], days[1]))
