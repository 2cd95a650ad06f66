"""What a test returns."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._base.public import public_in


class _Pair(NamedTuple):
    statistic: Any
    pvalue: Any


@public_in("fastfhs.stats")
class Outcome(_Pair):
    """A test's `statistic` and `pvalue`, as which it unpacks: floats, or one for each portfolio.

    Where the test does not apply both are NaN, `applicable` is False and `reason` says why;
    elsewhere `reason` is empty. Whatever else the test finds is in `details`, and is an attribute
    too, such as the duration test's `shape`.
    """

    reason: Any
    details: dict[str, Any]

    def __new__(cls, statistic: Any, pvalue: Any, reason: Any = "", **details: Any) -> Self:
        outcome = super().__new__(cls, statistic, pvalue)
        vars(outcome).update(details, reason=reason, details=details)
        return outcome

    @property
    def applicable(self) -> Any:
        return self.reason == ""

    def __getattr__(self, name: str) -> Any:  # also tells type checkers that details vary
        raise AttributeError(f"This test's outcome has no {name!r}; see its `details`.")

    def __repr__(self) -> str:
        fields = {**self._asdict(), **self.details}
        if not np.all(self.applicable):
            fields["reason"] = self.reason
        return f"Outcome({', '.join(f'{name}={value!r}' for name, value in fields.items())})"


def reasons(*cases: tuple[NDArray[np.bool_], str]) -> NDArray[np.object_]:
    """For each series the text of the first case that holds for it, or an empty one."""
    texts = np.full(len(cases[0][0]), "", object)
    for holds, text in reversed(cases):
        texts[holds] = text
    return texts
