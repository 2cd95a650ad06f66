"""Whether a backtest speaks against its model.

Only tests that keep their size on short samples take part (see docs/statistics.md). The checks
share one chance of a false alarm equally, and each check divides its share among its portfolios.
That is Bonferroni's bound, which holds however the portfolios depend on each other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.compiler.jit import Floats
from ..stats._binomial import _pvalues, run_binomial, run_traffic_light
from ..stats._caviar import run_caviar
from ..stats._shortfall import run_acerbi_szekely
from .pooled import pooled_pvalue
from .track import Track
from .wording import counted, percent

FALSE_ALARM = 0.05
# CaViaR's p-value is simulated and that of ES assumes a shape for the tail, so neither can be
# trusted at the tiny thresholds that thousands of portfolios would set. They take a sample.
SAMPLE, DRAWS = 20, 4000
MANY, FEW, POOLED, PATTERN, SHORTFALL = "many", "few", "pooled", "pattern", "shortfall"


@dataclass(frozen=True)
class Finding:
    severity: str  # "bad", "doubt", "none" or "good"
    headline: str
    detail: str


@dataclass(frozen=True, eq=False)
class Verdict:
    track: Track

    @cached_property
    def pvalues(self) -> dict[str, Floats]:
        """For each check that applies, those of the portfolios that it tests."""
        track, rate = self.track, self.track.rate
        judged = np.flatnonzero(track.tested.days > 0)
        found = {
            MANY: track.too_many[judged],
            FEW: run_binomial(track.tested, rate, "less").pvalue[judged],
        }
        if len(judged) > 1:
            found[POOLED] = np.array([pooled_pvalue(track.tested, rate)])
        if len(judged) and track.is_var:  # a margin with charges aims at no exact rate, and no ES
            # Chosen by place, not by outcome, or the p-values would mean nothing.
            places = np.linspace(0, len(judged) - 1, min(SAMPLE, len(judged))).astype(np.intp)
            sample = track.sample(judged[places])
            found[PATTERN] = run_caviar(sample, rate, DRAWS, 0).pvalue
            found[SHORTFALL] = run_acerbi_szekely(sample, rate).pvalue
        applied = {check: values[~np.isnan(values)] for check, values in found.items()}
        return {check: values for check, values in applied.items() if len(values)}

    def threshold(self, check: str) -> float:
        return FALSE_ALARM / (len(self.pvalues) * len(self.pvalues[check]))

    def failures(self, check: str) -> int:
        if check not in self.pvalues:
            return 0
        return int((self.pvalues[check] <= self.threshold(check)).sum())

    @property
    def breach_rate(self) -> float:
        tested = self.track.tested
        return float(tested.hits.sum() / tested.days.sum()) if tested.days.any() else np.nan

    @property
    def pooled_surplus(self) -> float:
        """Each day counts alike, as in the pooled test, however many portfolios it has."""
        held, breached = (
            table[:: self.track.horizon].sum(axis=1)
            for table in (self.track.held, self.track.breached)
        )
        return float(((breached - self.track.rate * held) / np.maximum(held, 1)).sum())

    @cached_property
    def findings(self) -> list[Finding]:
        """The gravest first. There is always one."""
        return self._faults() or [self._no_fault()]

    @property
    def reach(self) -> str:
        """The counts at which a portfolio fails, so that a pass is not taken for proof."""
        if MANY not in self.pvalues:
            return ""
        days, rate = int(self.track.tested.days.max()), self.track.rate
        high = np.flatnonzero(_pvalues(days, rate, "greater") <= self.threshold(MANY))
        low = np.flatnonzero(_pvalues(days, rate, "less") <= self.threshold(FEW))
        counts = [f"{n:,} or more" for n in high[:1]] + [f"{n:,} or fewer" for n in low[-1:]]
        fails = f"It fails with {', or with '.join(counts)}." if counts else "No count can fail it."
        return (
            f"In {counted(days, 'tested day')}, a portfolio should have about {days * rate:.3g} "
            f"breaches. {fails}"
        )

    def _faults(self) -> list[Finding]:
        track, found = self.track, []
        many, few = self._evidence(MANY), self._evidence(FEW)
        if many:
            detail = f"The {track.measure} is too low {many}."
            found.append(Finding("bad", "Too many breaches", detail))
        if self.failures(SHORTFALL):
            detail = f"Losses in the tail exceed the forecast ES {self._among(SHORTFALL)}."
            found.append(Finding("bad", "ES too low", detail))
        if few and track.is_var:
            detail = f"The {track.measure} is higher than the level requires {few}."
            found.append(Finding("doubt", "Too few breaches", detail))
        if self.failures(PATTERN):
            detail = (
                f"Breaches do not fall at random at the stated rate {self._among(PATTERN)}: they "
                f"cluster, follow the size of the {track.measure}, or are off in number."
            )
            found.append(Finding("doubt", "Breaches not random", detail))
        if few and not track.is_var:
            detail = (
                f"The margin covers more than the level requires {few}, as a policy may intend."
            )
            found.append(Finding("good", "Conservative", detail))
        return found

    def _no_fault(self) -> Finding:
        if not self.pvalues:
            return Finding("none", "Nothing to judge", "No portfolio had risk on a tested day.")
        if self.track.tested.days.max() * self.track.rate < 1:
            detail = "Less than one breach is expected, so only a gross error could have shown."
            return Finding("none", "Too short to judge", detail)
        detail = "No check fails. That is not proof: a small error passes on a sample like this."
        red = int((run_traffic_light(self.track.tested, self.track.rate).zone == "red").sum())
        if red:
            detail += f" The red zone holds {counted(red, 'portfolio')}; see the worst below."
        return Finding("good", "No fault found", detail)

    def _evidence(self, check: str) -> str:
        parts = [self._among(check)] if self.failures(check) else []
        if self.failures(POOLED) and (self.pooled_surplus > 0) == (check == MANY):
            rates = f"{percent(self.breach_rate)} against {percent(self.track.rate)}"
            parts.append(f"for all portfolios together (a breach rate of {rates})")
        return ", and ".join(parts)

    def _among(self, check: str) -> str:
        tested, judged = len(self.pvalues[check]), len(self.pvalues[MANY])
        if judged == 1:
            return "for the portfolio"
        sampled = " sampled" if tested < judged else ""
        return f"for {self.failures(check):,} of {tested:,}{sampled} portfolios"
