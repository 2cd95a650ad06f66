import numpy as np
import pytest

from fastfhs._kernels.portfolios.grouping import count_groups, order_groups
from fastfhs._kernels.statistics.breaches import (
    SKIPPED,
    count_breaches,
    count_breaches_by_row,
    count_until_breach,
)
from fastfhs._kernels.statistics.coverage import rate_ratio, transition_ratio
from tests.naive import coverage as naive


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
        count_breaches(flags, True, first, end, counts)
    days = [(flags == state).sum(axis=0) for state in (0, 1)]
    pairs = [((flags[:-1] == a) & (flags[1:] == b)).sum(axis=0) for a in (0, 1) for b in (0, 1)]
    np.testing.assert_array_equal(counts, days + pairs)


@pytest.mark.parametrize("days", [1, 2, 255, 256, 1000])
def test_both_layouts_give_the_naive_ratios_however_long_the_runs(rng, days):
    flags = (rng.random((days, 5)) < [0, 0.05, 0.5, 0.95, 1]).view(np.uint8)
    counts, inferred, by_row = np.zeros((3, 6, 5), np.int32)
    count_breaches(flags, True, 0, 5, counts)
    count_breaches(flags, False, 0, 5, inferred)
    count_breaches_by_row(flags.T.copy(), 0, 5, by_row)
    np.testing.assert_array_equal([inferred, by_row], [counts, counts])
    rate, pairs = np.empty((2, 2, 5))
    rate_ratio(counts, 0.25, 0, 5, rate)
    transition_ratio(counts, 0, 5, pairs)
    assert rate[0] == pytest.approx([naive.kupiec(x, 0.75) for x in flags.T.tolist()], rel=1e-9)
    assert pairs[0] == pytest.approx([naive.independence(x) for x in flags.T], rel=1e-9)


def test_the_wait_for_a_breach_passes_over_skipped_days():
    flags = np.array([[0, SKIPPED, 0, 1, 1], [1, 0, 0, 0, 1], [0, 0, SKIPPED, 0, 0]], np.uint8)
    counts = np.zeros((2, 3), np.int32)
    count_until_breach(flags.T, 0, 3, counts)
    assert counts.tolist() == [[2, 0, 4], [1, 1, 0]]
