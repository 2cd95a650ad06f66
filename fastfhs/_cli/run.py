"""The entry point: parse the arguments, run a command, and turn its outcome into an exit code."""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from .._base.errors import InputError
from .._base.version import __version__
from . import backtest, demo, explain, margin, warmup
from .console import notices, say
from .record import recording

_COMMANDS = {
    "margin": margin,
    "backtest": backtest,
    "explain": explain,
    "demo": demo,
    "warmup": warmup,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 for bad input, 2 for bad usage, 130 on Ctrl-C, 143 on SIGTERM."""
    arguments = _parser().parse_args(argv)
    try:
        with _terminable(), notices() as warnings, recording(arguments, warnings) as record:
            arguments.record, arguments.warnings = record, warnings
            _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        return 1
    except _Terminated:
        say("terminated")
        return 143
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except OSError as error:  # of standard output: every other file reports its own
        if not isinstance(error, BrokenPipeError):
            say(f"error: Cannot write the output: {error.strerror or error}.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would retry
        return 1
    return 0


class _Terminated(KeyboardInterrupt):
    """SIGTERM, with which a scheduler stops a job. It unwinds as Ctrl-C does, removing drafts."""


@contextlib.contextmanager
def _terminable() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _Terminated

    in_main = threading.current_thread() is threading.main_thread()
    ours = in_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastfhs",
        description="Value-at-Risk, expected shortfall and margin for many portfolios.",
    )
    parser.add_argument("--version", action="version", version=f"fastfhs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = module.SUMMARY
        module.add_arguments(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser
