"""`fastfhs warmup`."""

import argparse

from .._runtime.warmup import warmup
from .console import say

SUMMARY = "compile every kernel now, so that later runs start at once"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(arguments: argparse.Namespace) -> None:
    warmup()
    say("the kernels are ready")
