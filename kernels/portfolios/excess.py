"""The charge on what groups of instruments hold beyond their thresholds.

`terms` is TERMS x instruments. A position counts in its GROUP, whose number is below the number of
instruments of the day, at WEIGHT times its size. The group pays RATE x max(|sum| - THRESHOLD, 0).
All the instruments of a group have the same threshold and rate.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Codes, Floats, Integers, Matrix, OutVector, Vector, helper, kernel

WEIGHT: Final = 0
GROUP: Final = 1
THRESHOLD: Final = 2
RATE: Final = 3
TERMS: Final = 4


@kernel
def sparse_excess(
    terms: Matrix, starts: Integers, instruments: Codes, exposures: Vector, out: OutVector
) -> None:
    """Portfolio p owns entries `starts[p]:starts[p + 1]`.

    Positions add up in a slot for each group, so there is no sort. The first entry of a group then
    pays for it and empties the slot, which leaves nothing for the others to pay.
    """
    sums = np.zeros(_group_count(terms))
    for portfolio in range(len(out)):
        entries = range(starts[portfolio], starts[portfolio + 1])
        for entry in entries:
            held = instruments[entry]
            sums[int(terms[GROUP, held])] += terms[WEIGHT, held] * exposures[entry]
        charge = 0.0
        for entry in entries:
            held = instruments[entry]
            charge += group_charge(terms, held, sums[int(terms[GROUP, held])])
            sums[int(terms[GROUP, held])] = 0.0
        out[portfolio] = charge


@kernel
def dense_excess(terms: Matrix, exposures: Matrix, out: OutVector) -> None:
    """The same for `exposures` (portfolios x instruments)."""
    sums = np.zeros(_group_count(terms))
    for portfolio in range(len(out)):
        for held in range(exposures.shape[1]):
            sums[int(terms[GROUP, held])] += terms[WEIGHT, held] * exposures[portfolio, held]
        charge = 0.0
        for held in range(exposures.shape[1]):
            charge += group_charge(terms, held, sums[int(terms[GROUP, held])])
            sums[int(terms[GROUP, held])] = 0.0
        out[portfolio] = charge


@helper
def group_charge(terms: Floats, instrument: int, total: float) -> float:
    """What the instrument's group pays if it holds `total`. An overflow stays visible as NaN."""
    beyond = abs(total) - terms[THRESHOLD, instrument]
    return float(terms[RATE, instrument] * (0.0 if beyond < 0.0 else beyond))


@helper
def _group_count(terms: Floats) -> int:
    largest = 0.0
    for instrument in range(terms.shape[1]):
        largest = max(largest, terms[GROUP, instrument])
    return int(largest) + 1
