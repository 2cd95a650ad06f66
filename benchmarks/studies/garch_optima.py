"""Our GARCH log-likelihoods against arch's."""

import itertools
import warnings

import fastfhs as ff

from ..data import PANELS, stock_windows
from ..jobs.garch import by_arch

SKIP = 125  # days; it keeps these windows apart from those on which the starts were chosen


def main(quick):
    print("| Panel | Days | Series | At least arch's less 0.001 | Above it by over 0.001 |")
    print("|---|--:|--:|--:|--:|")
    for name, days in itertools.product(PANELS, (250, 1000)):
        returns = 100 * stock_windows(name, days, SKIP)[:, : 20 if quick else None]
        with warnings.catch_warnings(action="ignore", category=ff.DataWarning):
            gain = ff.fit_garch(returns).loglik - by_arch(returns)
        shares = f"{(gain >= -1e-3).mean():.2%} | {(gain > 1e-3).mean():.1%}"
        print(
            f"| {name[6:15].replace('_', '-')} | {days:,} | {len(gain):,} | {shares} |", flush=True
        )
