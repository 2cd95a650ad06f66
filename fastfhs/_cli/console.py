"""What the commands print: results on standard output, everything else on standard error."""

import contextlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from numba.core import event

from .._base.errors import ConvergenceWarning, DataWarning
from .._io.output import Drafts
from .._io.writers import write_csv
from .record import Record


def say(message: str) -> None:
    print(f"fastfhs: {message}", file=sys.stderr, flush=True)


def deliver(
    table: pd.DataFrame,
    out: Path | None,
    others: Mapping[Path, pd.DataFrame | bytes] | None = None,
    record: Record | None = None,
) -> None:
    """Write the result to `out`; or print it, as CSV unless a person is reading.

    No file changes unless all of that succeeds. The record changes last.
    """
    files = {**(others or {}), **({} if out is None else {out: table})}
    with Drafts() as drafts:
        written = {
            path: drafts.add_bytes(path, content)
            if isinstance(content, bytes)
            else drafts.add_table(path, content)
            for path, content in files.items()
        }
        if record is not None:
            drafts.add(record.path, partial(record.write, written))
        if out is None:
            _print(table)


def _print(table: pd.DataFrame) -> None:
    if sys.stdout.isatty():
        text = table.reset_index().to_string(index=False, float_format=_rounded)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    else:  # UTF-8 whatever the locale, unless the host has put a stream of text there
        write_csv(table, getattr(sys.stdout, "buffer", sys.stdout))
    sys.stdout.flush()


def _rounded(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}"


@contextlib.contextmanager
def notices() -> Iterator[list[str]]:
    """Print each warning once as a plain line, and say so when kernels have to be compiled.

    The list that this gives grows by each warning.
    """
    seen: set[str] = set()
    issued: list[str] = []

    def say_once(message: str) -> None:
        if message not in seen:
            seen.add(message)
            say(message)

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if f"warning: {message}" not in seen:
            issued.append(str(message))
        say_once(f"warning: {message}")

    class Compiling(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            say_once("compiling kernels; later runs load them from a cache")

        def on_end(self, _: Any) -> None:
            pass

    with warnings.catch_warnings(), event.install_listener("numba:compile", Compiling()):
        for category in (DataWarning, ConvergenceWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show_warning
        yield issued
