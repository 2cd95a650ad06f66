"""What the commands print: results on standard output, everything else on standard error."""

import contextlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from numba.core import event

from .._errors import ConvergenceWarning, DataWarning
from .._io.output import write_tables


def say(message: str) -> None:
    print(f"fastfhs: {message}", file=sys.stderr, flush=True)


def deliver(
    table: pd.DataFrame, out: Path | None, others: Mapping[Path, pd.DataFrame] | None = None
) -> None:
    """Write the result to `out`; or print it, as CSV unless a person is reading."""
    write_tables({**(others or {}), **({} if out is None else {out: table})})
    if out is None and sys.stdout.isatty():
        print(table.reset_index().to_string(index=False, float_format=_rounded))
    elif out is None:
        table.to_csv(sys.stdout, lineterminator="\n")


def _rounded(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}"


@contextlib.contextmanager
def notices() -> Iterator[None]:
    """Print each warning once as a plain line, and say so when kernels have to be compiled."""
    seen: set[str] = set()

    def say_once(message: str) -> None:
        if message not in seen:
            seen.add(message)
            say(message)

    class Compiling(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            say_once("compiling kernels; later runs load them from a cache")

        def on_end(self, _: Any) -> None:
            pass

    with warnings.catch_warnings(), event.install_listener("numba:compile", Compiling()):
        for category in (DataWarning, ConvergenceWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
        yield
