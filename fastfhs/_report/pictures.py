"""The report's figures. Names stay in the captions, since a browser has more fonts."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import canvas
from .breach_plots import draw_counts, draw_daily_share
from .record_plots import draw, worst_columns
from .track import Track
from .wording import confidence, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CROWD = 20  # portfolios, from which their distribution is worth a figure
_HEIGHT = 2.5


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str
    key: tuple[tuple[str, str], ...] = ()  # the name and colour of each line


def of_models(lines: Mapping[str, Track], count: int) -> list[Picture]:
    """All models on each of the most breached portfolios."""
    first, pictures = next(iter(lines.values())), []
    key = tuple((label, canvas.colour(i)) for i, label in enumerate(lines))
    for column in worst_columns(list(lines.values()), count):
        ax = canvas.axes(None, _HEIGHT + 0.5, shown=False)
        draw(ax, lines, column)
        caption = (
            f"Among the most breached portfolios. P&L is grey, each model's {first.measure} is "
            "drawn as a loss, and outlines mark breaches."
        )
        source = _source(ax.get_figure(root=True))
        pictures.append(Picture(first.title(column), caption, source, key))
    return pictures


def of_model(track: Track, count: int) -> list[Picture]:
    pictures = [_crowd(track)] if len(track.worst_first) >= _CROWD else []
    for column in track.worst_first[:count]:
        figure = canvas.new_figure(_HEIGHT, shown=False)
        line = {f"{confidence(track.level)} {track.measure}": track}
        entries = draw(canvas.tidy(figure.add_subplot()), line, column)
        canvas.legend(figure, entries, loc="outside upper right", ncols=len(entries))
        breaches, days = (int(table[:, column].sum()) for table in (track.breached, track.held))
        caption = f"{counted(breaches, 'breach')} in {counted(days, 'day')}"
        caption += "." if track.horizon == 1 else ", overlapping periods included."
        pictures.append(Picture(track.title(column), caption, _source(figure)))
    return pictures


def _crowd(track: Track) -> Picture:
    figure = canvas.new_figure(_HEIGHT + 0.3, shown=False)
    left, right = map(canvas.tidy, figure.subplots(1, 2, width_ratios=(2, 3)))
    draw_counts(left, track)
    draw_daily_share(right, track)
    caption = (
        "Left: portfolios by their number of breaches. Similar portfolios move together, so even a "
        "right model can stray from the curve. Right: the share breached on each day, and the "
        "expected share in blue."
    )
    return Picture("All portfolios", caption, _source(figure))


def _source(figure: "Figure | None") -> str:
    assert figure is not None
    return "data:image/png;base64," + base64.b64encode(canvas.png(figure)).decode()
