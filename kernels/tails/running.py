"""The worst outcomes so far, for P&L that arrives a run of scenarios at a time."""

from ..compiler.jit import Matrix, OutCounts, OutMatrix, kernel


@kernel
def keep_worst(pnl: Matrix, first: int, worst: OutMatrix, scenarios: OutCounts) -> None:
    """Merge `pnl` (portfolios x the scenarios from `first` on) into each row's lowest values.

    `worst` is in rising order and starts as infinity; `scenarios` says where each value came from.
    Few values beat the last one kept, so nearly all cost one comparison.
    """
    last = worst.shape[1] - 1
    for row in range(len(pnl)):
        limit = worst[row, last]
        for column in range(pnl.shape[1]):
            value = pnl[row, column]
            if value < limit:
                place = last
                while place > 0 and worst[row, place - 1] > value:
                    worst[row, place] = worst[row, place - 1]
                    scenarios[row, place] = scenarios[row, place - 1]
                    place -= 1
                worst[row, place], scenarios[row, place] = value, first + column
                limit = worst[row, last]
