import numpy as np
import pytest

from fastfhs._kernels.breaches import SKIPPED, count_breaches
from fastfhs._kernels.grouping import count_groups, order_groups


@pytest.mark.parametrize("size", [0, 1, 500])
def test_grouping_is_a_stable_sort(rng, size):
    groups = rng.integers(0, 20, size, dtype=np.int32)
    starts, order = np.zeros(22, np.int64), np.empty(size, np.int32)
    assert count_groups(groups, starts) == (size < 2)
    np.testing.assert_array_equal(starts, np.searchsorted(np.sort(groups), np.arange(22)))
    order_groups(groups, starts, order)
    np.testing.assert_array_equal(order, np.argsort(groups, kind="stable"))
    assert count_groups(groups[order], np.zeros(22, np.int64))


@pytest.mark.parametrize("shape", [(1, 1), (2, 33), (300, 7)])
def test_breach_counts_equal_numpy(rng, shape):
    flags = rng.choice(np.array([0, 1, SKIPPED], np.uint8), shape)
    counts = np.zeros((6, shape[1]), np.int32)
    for first, end in ((0, shape[1] // 2), (shape[1] // 2, shape[1])):
        count_breaches(flags, first, end, counts)
    days = [(flags == state).sum(axis=0) for state in (0, 1)]
    pairs = [((flags[:-1] == a) & (flags[1:] == b)).sum(axis=0) for a in (0, 1) for b in (0, 1)]
    np.testing.assert_array_equal(counts, days + pairs)
