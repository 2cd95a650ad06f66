"""The cap on offsets between instruments (article 27 of EMIR's RTS 153/2013)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..._kernels.compiler.jit import Floats
from ..gross import gross_margin
from .base import Accounts, Step, shortfall


@dataclass(frozen=True, eq=False)
class OffsetCap(Step):
    """Charges back the share 1 - `cap` of what offsets save. It reports `gross` in any case."""

    cap: float | None
    groups: pd.Series | None  # the number of each instrument's group
    name = "offset"

    def charge(self, margin: Floats, accounts: Accounts) -> Floats:
        source, threads = accounts.forecast, accounts.threads
        figure = partial(accounts.measure.of, source, threads=threads)
        groups = accounts.valuation.groups(self.groups)
        gross, flags = gross_margin(figure, accounts.placed, source.axes, groups, threads)
        accounts.figures["gross"] = gross
        if self.cap is None:
            return np.zeros_like(margin)
        for notice, found in flags.items():
            accounts.flags[notice.prefixed("In gross margin: ")] = found
        return (1 - self.cap) * shortfall(gross, margin)
