"""One self-contained HTML page about one or more backtests."""

from collections.abc import Iterable, Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from .._backtest import Backtest, MarginBacktest
from .._base.errors import InputError
from .._base.extras import require
from .._base.labels import show
from .._base.version import __version__
from .._io.output import Drafts
from . import pictures, tables, wording
from .track import Track, tracks
from .verdict import FALSE_ALARM, SAMPLE, Verdict

_MOST_WARNINGS, _LONGEST_TEXT = 50, 1500


def require_libraries() -> None:
    for module in ("matplotlib", "jinja2"):
        require(module, "A report")


def page(
    backtests: Mapping[str, Backtest],
    warnings: Iterable[str] = (),
    parameters: Mapping[str, object] | None = None,
    *,
    benchmark: Backtest | None = None,
    notice: str = "",
) -> bytes:
    """The report on backtests of the same days, portfolios and levels.

    `warnings` and `parameters` add to those that the backtests recorded. A `notice` heads the page.
    """
    require_libraries()
    import jinja2

    by_model = {label: tracks(result) for label, result in backtests.items()}
    first = _first_of_alike(by_model)
    levels = [
        _level({label: each[i] for label, each in by_model.items()}, benchmark)
        for i in range(len(first.result._levels))
    ]
    said = _warnings(backtests, warnings)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        name=wording.name,
        percent=wording.percent,
        confidence=wording.confidence,
        counted=wording.counted,
        clipped=lambda text: wording.name(text, _LONGEST_TEXT),
    )
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    text = environment.from_string(template).render(
        first=first,
        levels=levels,
        notice=notice,
        benchmark=None if benchmark is None else type(benchmark.model).__name__,
        warnings=said[:_MOST_WARNINGS],
        warning_count=len(said),
        parameters=_parameters(backtests, benchmark, first, parameters or {}),
        false_alarm=FALSE_ALARM,
        sample=SAMPLE,
        version=__version__,
    )
    return text.encode(errors="replace")


def write_page(path: str | PathLike[str], content: bytes) -> None:
    if not isinstance(path, str | PathLike):
        raise InputError(f'path must name a file, such as "report.html", not {path!r}.')
    with Drafts() as drafts:
        drafts.add_bytes(Path(path), content)


def _first_of_alike(by_model: Mapping[str, list[Track]]) -> Track:
    if not by_model:
        raise InputError("There is no backtest to report on. Give at least one.")
    first = next(iter(by_model.values()))[0]
    for label, (track, *_) in by_model.items():
        if not (
            track.days.equals(first.days)
            and track.portfolios.equals(first.portfolios)
            and track.result._levels.values == first.result._levels.values
            and (track.measure, track.horizon) == (first.measure, first.horizon)
        ):
            raise InputError(
                f"The backtest {show(label)} differs from the first in its days, portfolios, "
                "levels or horizon. Give it a report of its own."
            )
    return first


def _level(lines: Mapping[str, Track], benchmark: Backtest | None) -> dict[str, Any]:
    verdicts, several = {label: Verdict(track) for label, track in lines.items()}, len(lines) > 1
    models = [
        {
            "label": label,
            "verdict": verdict,
            "zones": tables.zones(verdict.track),
            "by_chance": tables.zones_by_chance(verdict.track),
            "idle": len(verdict.track.portfolios) - len(verdict.track.worst_first),
            "checks": tables.checks(verdict),
            "customary": tables.customary(verdict.track),
            "most": tables.most_breached(verdict),
            "least": tables.least_breached(verdict),
            "pictures": pictures.of_model(verdict.track, 1 if several else 3),
        }
        for label, verdict in verdicts.items()
    ]
    return {
        "track": next(iter(lines.values())),
        "overview": tables.overview(verdicts, benchmark),
        "pictures": pictures.of_models(lines, 2) if several else [],
        "models": models,
    }


def _warnings(backtests: Mapping[str, Backtest], others: Iterable[str]) -> list[str]:
    """Each once, with the names of the models that gave it unless all did."""
    recorded = tuple(text for result in backtests.values() for text in result.warnings)
    sources: dict[str, list[str]] = {text: [] for text in others if not text.endswith(recorded)}
    for label, result in backtests.items():
        for text in result.warnings:
            sources.setdefault(text, []).append(label)
    return [
        f"{', '.join(labels)}: {text}" if 0 < len(labels) < len(backtests) else text
        for text, labels in sources.items()
    ]


def _parameters(
    backtests: Mapping[str, Backtest],
    benchmark: Backtest | None,
    first: Track,
    given: Mapping[str, object],
) -> list[tuple[str, str]]:
    rows = [(f"model {label}", repr(result.model)) for label, result in backtests.items()]
    if benchmark is not None:
        rows.append(("benchmark", repr(benchmark.model)))
    settings = {"level": first.result.level, **first.result._settings}
    if isinstance(first.result, MarginBacktest):
        policy = vars(first.result.policy)
        settings |= {f"policy.{key}": value for key, value in policy.items() if key[0] != "_"}
        del settings["level"]
        settings.pop("quantile", None)
    return rows + [(key, str(value)) for key, value in {**settings, **given}.items()]
