import numpy as np
from numpy.testing import assert_array_equal

from fastfhs._kernels.tails.running import keep_worst


def test_the_worst_of_all_runs_are_kept_with_the_earlier_of_a_tie_first(rng):
    pnl = rng.integers(0, 30, (5, 50)).astype(float)
    worst, scenarios = np.full((5, 7), np.inf), np.zeros((5, 7), np.int32)
    for start, stop in [(0, 3), (3, 20), (20, 50)]:
        keep_worst(pnl[:, start:stop].copy(), start, worst, scenarios)
    assert_array_equal(worst, np.sort(pnl)[:, :7])
    assert_array_equal(scenarios, np.argsort(pnl, kind="stable")[:, :7])
