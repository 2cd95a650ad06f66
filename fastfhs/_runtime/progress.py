"""The progress bar."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 1.0  # a run this short shows no bar


@contextlib.contextmanager
def progress_bar(days: int, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Give a function that any thread calls when it has finished a day."""
    if not (_on_terminal() if wanted is None else wanted):
        yield lambda: None
        return

    from tqdm import tqdm

    lock = threading.Lock()
    delay = 0.0 if wanted else _QUIET_SECONDS
    with tqdm(total=days, desc="backtest", unit="day", delay=delay, leave=False) as bar:

        def advance() -> None:
            with lock:
                bar.update()

        yield advance


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # a service may have no stderr, or a closed one
        return False
