"""P&L against VaR or margin, with the breaches marked."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._backtest import Backtest
from .._base.errors import InputError
from .._base.levels import as_level
from . import canvas
from .track import Track, tracks
from .wording import confidence

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANELS, _MOST_PANELS, _PANEL_HEIGHT = 4, 24, 2.3
_MARKERS, _DASHES = "osD^v", ("-", "--", ":")


def plot_backtest(result: Backtest, portfolios: Any, level: Any, ax: Any) -> "Figure":
    lines = {f"{confidence(t.level)} {t.measure}": t for t in tracks(result, level)}
    return _panels(lines, portfolios, ax, type(result.model).__name__)


def plot_models(results: Mapping[str, Backtest], portfolios: Any, level: Any, ax: Any) -> "Figure":
    level = None if level is None else as_level(level)
    lines = {label: tracks(result, level)[0] for label, result in results.items()}
    first = next(iter(lines.values()))
    return _panels(lines, portfolios, ax, f"{confidence(first.level)} {first.measure}")


def worst_columns(lines: Sequence[Track], count: int) -> list[int]:
    """The portfolios with the most evidence of too many breaches, under any of the lines."""
    evidence = np.min([track.too_many for track in lines], axis=0)
    ratios = np.max([track.worst_ratio for track in lines], axis=0)
    return list(map(int, np.lexsort((-ratios, evidence))[:count]))


def draw(ax: "Axes", lines: Mapping[str, Track], column: int) -> dict[str, Any]:
    """One portfolio, without a title or a legend. Gives the legend's entries."""
    first = next(iter(lines.values()))
    days = canvas.time_axis(ax, first.days)
    listed = True if first.result._listed is None else first.result._listed[:, column]
    pnl = np.where(listed, first.pnl[:, column], np.nan)
    title = "P&L" if first.horizon == 1 else f"{first.horizon}-day P&L"
    entries: dict[str, Any] = {}
    (entries[title],) = ax.plot(days, pnl, ".", color=canvas.GREY, markersize=3.5, label=title)

    for i, (label, track) in enumerate(lines.items()):
        text, colour, hits = canvas.literal(label), canvas.colour(i), track.breached[:, column]
        while text in entries:  # shortening can make two names alike
            text += " "
        cover = np.where(listed, -track.covered[:, column], np.nan)
        dashes = _DASHES[i // canvas.COLOUR_COUNT % len(_DASHES)]
        (line,) = ax.plot(days, cover, dashes, color=colour, linewidth=1.2, label=text)
        style: dict[str, Any] = {"marker": "o", "color": canvas.RED, "markersize": 4.5}
        if len(lines) > 1:  # hollow and ever larger, so that a day that breaches several shows all
            marker, size = _MARKERS[i % len(_MARKERS)], min(4.5 + 1.5 * i, 12)
            style = {"marker": marker, "color": colour, "markersize": size, "fillstyle": "none"}
        (marks,) = ax.plot(
            days[hits], pnl[hits], linestyle="", label=f"Breach of {text}", zorder=3, **style
        )
        entries.update({text: (line, marks)} if len(lines) > 1 else {text: line, "Breach": marks})

    if len(lines) == 1 and not first.is_var:
        var, text = np.where(listed, -first.var[:, column], np.nan), "The model's VaR"
        (entries[text],) = ax.plot(days, var, color=canvas.colour(4), linewidth=0.9, label=text)
    ax.set_ylabel(title)
    ax.yaxis.set_major_formatter(canvas.money_ticks)
    return entries


def _panels(lines: Mapping[str, Track], portfolios: Any, ax: Any, subject: str) -> "Figure":
    first = next(iter(lines.values()))
    given = None if ax is None else [canvas.axes(one) for one in np.ravel(np.array(ax, object))]
    count, room = len(first.portfolios), PANELS if given is None else len(given)
    if portfolios is not None:
        columns = first.columns(portfolios)
    else:
        columns = list(range(count)) if count <= room else worst_columns([*lines.values()], room)
    if given is not None and (len(given) != len(columns) or not given):
        raise InputError(
            f"ax has {len(given)} axes for {len(columns) or count} portfolios. Give one for each."
        )
    if given is None and len(columns) > _MOST_PANELS:
        raise InputError(
            f"{len(columns):,} portfolios do not fit in one figure. Name at most {_MOST_PANELS}."
        )

    if given is None:
        figure = canvas.new_figure(1 + _PANEL_HEIGHT * len(columns))
        panels = list(map(canvas.tidy, figure.subplots(len(columns), squeeze=False)[:, 0]))
    else:
        figure, panels = given[0].get_figure(root=True), given  # type: ignore[assignment]
    for panel, column in zip(panels, columns, strict=True):
        entries = draw(panel, lines, column)
        panel.set_title(canvas.literal(first.title(column)), loc="left", fontsize="medium")
    if given is not None:
        canvas.legend(panels[0], entries, ncols=min(len(entries), 3))
        return figure
    if portfolios is None and len(columns) < count:
        subject += f": the {len(columns)} most breached of {count:,} portfolios"
    figure.suptitle(subject)
    across = max(1, min(len(entries), 6, 110 // (8 + max(map(len, entries)))))
    canvas.legend(figure, entries, loc="outside lower center", ncols=across)
    return figure
