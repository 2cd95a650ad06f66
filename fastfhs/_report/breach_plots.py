"""The breaches of all portfolios at once."""

from typing import TYPE_CHECKING

import numpy as np

from ..stats._binomial import probability
from . import canvas
from .track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_counts(ax: "Axes", track: Track) -> None:
    """How many portfolios had each number of breaches, and how many a right model would give."""
    from matplotlib.ticker import MaxNLocator

    days, hits = (values[track.worst_first] for values in (track.tested.days, track.tested.hits))
    usual = days.max() * track.rate
    counts = np.arange(min(max(hits.max(), int(usual + 4 * usual**0.5) + 1), days.max()) + 1)
    expected = np.zeros(len(counts))
    for length, portfolios in zip(*np.unique(days, return_counts=True), strict=True):
        expected[: length + 1] += portfolios * probability(counts[: length + 1], length, track.rate)
    edges = np.arange(len(counts) + 1) - 0.5
    found = ax.stairs(np.bincount(hits, minlength=len(counts)), edges, fill=True, color=canvas.GREY)
    (right,) = ax.plot(counts, expected, ".-", color=canvas.colour(0), linewidth=1)
    ax.set(xlabel="Breaches", ylabel="Portfolios")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set_major_formatter(canvas.money_ticks)
    canvas.legend(ax, {"Observed": found, "A right model": right})


def draw_daily_share(ax: "Axes", track: Track) -> None:
    shares = track.breached.sum(axis=1) / np.maximum(track.held.sum(axis=1), 1)
    ax.vlines(canvas.time_axis(ax, track.days), 0, shares, color=canvas.RED, linewidth=1)
    ax.axhline(track.rate, color=canvas.colour(0), linewidth=1)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("Portfolios breached")
    ax.yaxis.set_major_formatter(canvas.share_ticks)
