"""The entry point: parse the arguments, run a command, and turn its outcome into an exit code."""

import argparse
import os
import sys
from collections.abc import Sequence

from .. import __version__
from .._errors import InputError
from . import backtest, demo, margin, warmup
from .console import notices, say

_COMMANDS = {"margin": margin, "backtest": backtest, "demo": demo, "warmup": warmup}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 for bad input, 2 for bad usage and 130 when interrupted."""
    arguments = _parser().parse_args(argv)
    try:
        with notices():
            _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except OSError as error:  # of standard output: every other file reports its own
        if not isinstance(error, BrokenPipeError):
            say(f"error: Cannot write the output: {error.strerror or error}.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would retry
        return 1
    return 0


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
