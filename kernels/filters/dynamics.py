"""The columns of a table that says how each series' variance goes on after the window.

The next day's variance is v = VARIANCE, and that day's volatility sqrt(max(v, LEAST)). After a
return x, v becomes OMEGA + (ALPHA + GAMMA [x < 0]) x^2 + BETA v. EWMA is a special case.
"""

from typing import Final

ALPHA: Final = 0
GAMMA: Final = 1
BETA: Final = 2
OMEGA: Final = 3  # this and the rest are in squared returns
VARIANCE: Final = 4
LEAST: Final = 5
TERMS: Final = 6
