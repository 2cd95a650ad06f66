"""What a suspect move is likely to be, and the warning about it."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from .._base.notices import Notice
from .._kernels.compiler.jit import Floats
from .._kernels.filters.suspects import MULTIPLE
from .screening import Suspect

SUSPECT_MOVES = Notice(
    "suspect-move",
    f"Suspect moves, over {MULTIPLE:g} times the instrument's usual large one: {{}}. They stay in "
    "the scenarios, and a false one can lower the margin for months. Correct the prices, or accept "
    "a real move with accept_moves() or [accept] in --config. check_prices() and fastfhs check "
    "list them all.",
)

_SPLITS = (*range(2, 11), 12, 15, 20, 25, 30, 40, 50)
_UNITS = tuple(10**power for power in range(2, 10))
_LEAST_SLACK, _MOST_SLACK = 0.02, 0.1  # in logs, for what the price did on the day of a split
_UNDONE = 0.25  # the share of a move that may be left of it once it has been undone
_LONGEST_FAULT = 5  # days for which a wrong price may stand and still count as a tick
_LASTING = "it lasts: a real jump, or a corporate action"

# Gives the names of the risk factors on which some position depends.
Held = Callable[[], Collection[object]]
_held = ContextVar[Held]("fastfhs_held", default=tuple)


@contextlib.contextmanager
def held_first(held: Held) -> Iterator[None]:
    """In the block, held instruments lead the warning. `held` is called only if there is one."""
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)


class Diagnosis(NamedTuple):
    size: str  # such as "-75.0%"
    times_usual: float
    cause: str


def diagnose(series: Floats, suspect: Suspect, kind: str | None) -> Diagnosis:
    """Describe a suspect among its column's returns, whose `kind` may be unknown."""
    first = max(suspect.row - _LONGEST_FAULT, 0)
    near, day = series[first : suspect.row + _LONGEST_FAULT + 1].tolist(), suspect.row - first
    moves = [_log(each) for each in near] if suspect.in_logs else near
    move = moves[day]
    is_relative = suspect.in_logs or kind == "log"
    size = f"{math.expm1(min(move, 700)):+,.1%}" if is_relative else f"{move:+,.4g}"
    # Returns of an unknown kind may be logs already, and then a tick cancels in them as they are.
    cause = _undoing(moves, day) or (_undoing(near, day) if kind is None else None)
    if cause is None and kind != "absolute":
        cause = _whole_ratio(move, suspect.usual)
    if cause is None:
        is_last = suspect.row == len(series) - 1
        cause = "on the last day: a bad tick or a real jump" if is_last else _LASTING
    return Diagnosis(size, abs(move) / suspect.usual, cause)


def _log(simple_return: float) -> float:
    return math.log1p(simple_return) if simple_return > -1 else -math.inf


def _undoing(moves: Sequence[float], day: int) -> str | None:
    """Say so if a move nearby cancels this one."""
    distances = sorted(range(-day, len(moves) - day), key=lambda each: (abs(each), -each))
    for distance in distances[1:]:
        if abs(moves[day] + moves[day + distance]) <= _UNDONE * abs(moves[day]):
            if distance > 0:
                when = "the next day" if distance == 1 else f"{distance} days later"
                return f"undone {when}: likely a bad tick"
            when = "the day before" if distance == -1 else f"{-distance} days before"
            return f"it undoes {when}: likely the end of a bad tick"
    return None


def _whole_ratio(move: float, usual: float) -> str | None:
    ratio = min(_SPLITS + _UNITS, key=lambda each: abs(math.log(each) - abs(move)))
    if abs(math.log(ratio) - abs(move)) > min(max(3 * usual, _LEAST_SLACK), _MOST_SLACK):
        is_vast = math.log(_SPLITS[-1]) < abs(move) < math.inf
        return "more than any split: likely a change of unit or currency" if is_vast else None
    if ratio in _UNITS:
        return f"a factor of {ratio:,}: likely a change of unit"
    return f"likely a missed {ratio}:1 split" if move < 0 else f"likely a 1:{ratio} reverse split"


def warn_suspects(found: Sequence[tuple[object, str, Diagnosis]]) -> None:
    """One warning for moves given as an instrument, its place in words, and their diagnosis."""
    if not found:
        return
    held = set(_held.get()())
    is_held = np.array([name in held for name, _, _ in found])
    # Rounded, so that a tick and its undoing stay in the order of their dates.
    sizes = np.round(np.log([diagnosis.times_usual for _, _, diagnosis in found]))
    is_lasting = [diagnosis.cause == _LASTING for _, _, diagnosis in found]
    SUSPECT_MOVES.about(
        f"{found[i][1]} ({'held; ' * int(is_held[i])}{found[i][2].size}; {found[i][2].cause})"
        for i in np.lexsort((-sizes, np.array(is_lasting), ~is_held))
    ).issue()
