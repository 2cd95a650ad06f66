"""The kernels behind a portfolio's variance."""

import numpy as np
import pytest

from fastfhs._kernels.portfolios.pair_variance import pair_variance
from fastfhs._kernels.portfolios.position_sums import SUMS, dense_sums, sparse_sums
from fastfhs._kernels.portfolios.row_squares import weighted_squares
from tests.close import assert_close

WIDTHS = [1, 7, 8, 16, 17, 45]


def listed_books(rng, width):
    """Portfolios of 0 to 11 entries, which often repeat an instrument, and their dense form."""
    starts = np.cumsum([0, *range(12)])
    instruments = rng.integers(0, width, starts[-1], np.int32)
    exposures, dense = rng.standard_normal(starts[-1]), np.zeros((12, width))
    np.add.at(dense, (np.repeat(range(12), range(12)), instruments), exposures)
    return (starts, instruments, exposures), dense


@pytest.mark.parametrize("width", WIDTHS)
def test_weighted_squares(rng, width):
    values, weights, out = rng.standard_normal((5, width)), rng.random(width), np.empty(5)
    weighted_squares(values, weights, out)
    np.testing.assert_allclose(out, values**2 @ weights, 1e-14)


@pytest.mark.parametrize("width", WIDTHS)
def test_position_sums_are_of_net_positions(rng, width):
    (entries, dense), scales = listed_books(rng, width), rng.random(width)
    a = dense * scales
    expected = np.transpose([(a * a).sum(1), a.sum(1), abs(a).sum(1), abs(a).max(1)])
    from_list, from_table = np.empty((2, 12, SUMS))
    sparse_sums(scales, *entries, from_list)
    dense_sums(scales, dense, from_table)
    assert_close([from_list, from_table], [expected, expected], 1e-14)


@pytest.mark.parametrize("width", WIDTHS)
def test_pair_variance(rng, width):
    (entries, dense), root = listed_books(rng, width), rng.standard_normal((50, width))
    out = np.empty(12)
    pair_variance(root.T @ root, *entries, out)
    assert_close(out, np.square(dense @ root.T).sum(axis=1), 1e-13)


def test_pair_variance_is_never_negative():
    covariance, out = np.array([[1.0, 1 + 1e-15], [1 + 1e-15, 1.0]]), np.empty(1)
    pair_variance(covariance, np.array([0, 2]), np.int32([0, 1]), np.array([1.0, -1.0]), out)
    assert out[0] == 0
