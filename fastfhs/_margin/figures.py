"""The risk figures that a policy asks for, on one day."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._data.positions.book import Book, Doubts
from .._kernels.compiler.jit import Floats
from .._risk import Fit
from .._risk.doubts import riskless
from .gross import gross_margin
from .policy import MarginPolicy
from .unfiltered import Unfiltered


@dataclass(frozen=True, eq=False)
class Margining:
    policy: MarginPolicy
    unfiltered: dict[str, Unfiltered]

    def figures(
        self, fit: Fit, priced: Book, book: Book, row: int, threads: int
    ) -> tuple[dict[str, Floats], Doubts]:
        """`var`, `es`, `core`, `gross`, and `stress` and `floor` if the policy has them.

        `fit` is over the horizon, and `priced` is `book` on its columns.
        """
        policy = self.policy
        var, es, doubts = fit._measure(priced, policy._levels, policy.quantile, threads)
        doubts = {**doubts, **riskless(priced, var, fit._typical_moves)}
        groups = policy._group_numbers if policy.groups else None
        measure = partial(self._figure, fit, threads=threads)
        gross, partly = gross_margin(measure, priced, fit._axes, groups, threads)
        if policy.offset_cap is not None:
            doubts |= {f"In gross margin: {text}": found for text, found in partly.items()}
        figures = {"var": var[:, 0], "es": es[:, 0], "core": self._chosen(var, es), "gross": gross}
        for name, scenarios in self.unfiltered.items():
            past = scenarios.fit(row, book)
            figures[name] = (
                np.zeros(len(var)) if past is None else self._figure(past, book, threads)[0]
            )
        return figures, doubts

    def _figure(self, fit: Fit, book: Book, threads: int) -> tuple[Floats, Doubts]:
        if not book.portfolios.count:
            return np.empty(0), {}
        var, es, doubts = fit._measure(book, self.policy._levels, self.policy.quantile, threads)
        return self._chosen(var, es), doubts

    def _chosen(self, var: Floats, es: Floats) -> Floats:
        """Never a payment to the member."""
        return np.maximum((var if self.policy.measure == "var" else es)[:, 0], 0.0)
