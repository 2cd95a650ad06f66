"""The report's tables, as text. None grows with the number of portfolios."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._backtest import Backtest
from .._backtest.comparison import squared_distance
from ..stats._binomial import _ZONE_STARTS, _pvalues, run_binomial, run_traffic_light
from ..stats._coverage import run_conditional_coverage, run_independence, run_kupiec
from ..stats._scores import run_quantile_loss
from .track import Track
from .verdict import FEW, MANY, PATTERN, POOLED, SHORTFALL, Verdict
from .wording import amount, chance, percent

MOST_ROWS = 10
ZONES = ("green", "amber", "red")
_CHECKS = {
    MANY: "Too many breaches (exact binomial)",
    FEW: "Too few breaches (exact binomial)",
    POOLED: "Breach rate of all portfolios together",
    PATTERN: "Breaches not random (CaViaR)",
    SHORTFALL: "ES too low (Acerbi-Szekely)",
}


@dataclass(frozen=True)
class Badge:
    text: str
    style: str


Row = dict[str, str | Badge]


def zones(track: Track) -> dict[str, int]:
    found = run_traffic_light(track.tested, track.rate).zone[track.worst_first]
    return {zone: int((found == zone).sum()) for zone in ZONES}


def zones_by_chance(track: Track) -> dict[str, str]:
    """How many portfolios a right model would put in amber and in red, on average."""
    lengths, counts = np.unique(track.tested.days[track.worst_first], return_counts=True)
    beyond = np.zeros(2)
    for days, count in zip(map(int, lengths), counts, strict=True):
        firsts = np.searchsorted(_pvalues(days, track.rate, "less"), _ZONE_STARTS)
        beyond += count * _pvalues(days, track.rate, "greater")[np.clip(firsts, 1, days)]
    expected = {"amber": beyond[0] - beyond[1], "red": beyond[1]}
    return {zone: f"{n:,.0f}" if n >= 10 else f"{n:.2g}" for zone, n in expected.items()}


def overview(verdicts: Mapping[str, Verdict], benchmark: Backtest | None) -> list[Row]:
    """A row for each model at one level. Amounts are means over the portfolios."""
    rows = []
    for label, verdict in verdicts.items():
        track, finding = verdict.track, verdict.findings[0]
        scores = {
            f"Mean {track.measure}": track.tested.mean(track.tested.var),
            "Quantile loss": run_quantile_loss(track.tested, track.rate),
        }
        if benchmark is not None:
            scores["Squared distance"] = squared_distance(track.result, benchmark)[
                :, track.position
            ]
        judged = track.worst_first
        means = {
            key: each[judged].mean() if len(judged) else np.nan for key, each in scores.items()
        }
        row: Row = {
            "Model": label,
            "Verdict": Badge(finding.headline, finding.severity),
            "Breach rate": percent(verdict.breach_rate),
            **{zone.title(): f"{count:,}" for zone, count in zones(track).items()},
            **{title: amount(mean) for title, mean in means.items()},
        }
        if benchmark is not None and means["Squared distance"] >= 1e6:
            row["Squared distance"] = f"{means['Squared distance']:.2e}"
        rows.append(row)
    return rows


def checks(verdict: Verdict) -> list[Row]:
    rows: list[Row] = []
    for check, pvalues in verdict.pvalues.items():
        failures = verdict.failures(check)
        outcome = f"{failures:,} of {len(pvalues):,} fail" if len(pvalues) > 1 else "fails"
        too_low = check in (MANY, SHORTFALL) or (check == POOLED and verdict.pooled_surplus > 0)
        style = "bad" if too_low else "doubt"
        rows.append(
            {
                "Check": _CHECKS[check],
                "Result": Badge(outcome, style) if failures else Badge("passes", "good"),
                "Tests": f"{len(pvalues):,}",
                "Smallest p-value": chance(pvalues.min()),
                "Fails at": chance(verdict.threshold(check)),
            }
        )
    return rows


def customary(track: Track) -> list[Row]:
    """Tests that validators expect to see, but that are too rough to decide anything."""
    record, rate, judged = track.tested, track.rate, track.worst_first
    outcomes = {
        "Kupiec": (run_kupiec(record, rate), "Rejects too often on a short sample"),
        "Independence": (run_independence(record), "Seldom sees clusters"),
        "Conditional coverage": (run_conditional_coverage(record, rate), "Seldom sees clusters"),
    }
    rows: list[Row] = []
    for title, (outcome, caveat) in outcomes.items():
        pvalues = outcome.pvalue[judged]
        if len(pvalues) == 1:
            rows.append({"Test": title, "Caveat": caveat, "p-value": chance(pvalues[0])})
        elif len(pvalues):
            rejected = f"{(pvalues < 0.05).sum():,} of {len(pvalues):,}"
            rows.append({"Test": title, "Caveat": caveat, "Portfolios rejected at 5%": rejected})
    return rows


def most_breached(verdict: Verdict) -> list[Row]:
    track = verdict.track
    return _portfolios(verdict, MANY, track.worst_first[:MOST_ROWS], track.too_many)


def least_breached(verdict: Verdict) -> list[Row]:
    """Only those with significantly too few."""
    track = verdict.track
    pvalues = run_binomial(track.tested, track.rate, "less").pvalue
    order = np.lexsort((track.worst_ratio, pvalues))
    return _portfolios(verdict, FEW, order[: min(MOST_ROWS, verdict.failures(FEW))], pvalues)


def _portfolios(
    verdict: Verdict, check: str, columns: np.ndarray, pvalues: np.ndarray
) -> list[Row]:
    track, record = verdict.track, verdict.track.tested
    days, hits, means = record.days, record.hits, record.mean(record.var)
    zone = run_traffic_light(record, track.rate).zone
    rows: list[Row] = []
    for i in columns:
        pvalue, failed = chance(pvalues[i]), pvalues[i] <= verdict.threshold(check)
        style = "bad" if check == MANY else "doubt"
        rows.append(
            {
                "Portfolio": track.title(i),
                "Zone": Badge(zone[i], zone[i]),
                "Tested days": f"{days[i]:,}",
                "Breaches": f"{hits[i]:,}",
                "Expected": f"{days[i] * track.rate:.3g}",
                "p-value": Badge(f"{pvalue} fails", style) if failed else pvalue,
                f"Mean {track.measure}": amount(float(means[i])),
                f"Worst loss / {track.measure}": f"{track.worst_ratio[i]:,.2f}",
            }
        )
    return rows
