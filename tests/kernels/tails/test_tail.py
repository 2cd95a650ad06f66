"""The tail kernels, through `tail_risk`, which only turns levels into ranks for them."""

import numpy as np
import pytest

import fastfhs as ff
from fastfhs._kernels.tails.tail import worst_scenarios
from tests.close import assert_close
from tests.naive import tail as naive

pytestmark = pytest.mark.filterwarnings("ignore:A window of")

QUANTILES = ["floor", "ceil", "inverse_cdf", "linear"]
SIZES = [1, 2, 7, 8, 9, 31, 32, 33, 63, 64, 65, 100, 127, 128, 129, 500, 1001]
LEVELS = [0.99, 0.5, 0.9, 0.975, 0.999]


def awkward_rows(rng, size):
    noise = rng.standard_t(3, size)
    striped = np.where(np.arange(size) % 32 == 3, noise - 100, noise)  # the tail in a single group
    rows = [noise, np.sort(noise), np.sort(noise)[::-1], noise.round(), striped, abs(noise)]
    return np.array([*rows, np.zeros(size), np.full(size, -2.5), noise * (rng.random(size) < 0.02)])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("quantile", QUANTILES)
def test_ranked_equals_naive_alone_and_together(rng, size, quantile):
    pnl = awkward_rows(rng, size)
    together = ff.tail_risk(pnl, LEVELS, quantile)
    for i, level in enumerate(LEVELS):
        alone = ff.tail_risk(pnl, level, quantile)
        assert_close([alone.var, alone.es], naive.risk(pnl, level, quantile), 1e-12)
        np.testing.assert_array_equal(together.var[:, i], alone.var)
        np.testing.assert_array_equal(together.es[:, i], alone.es)


@pytest.mark.parametrize("quantile", QUANTILES)
def test_every_depth_of_a_row_equals_naive(rng, quantile):
    """Deep tails are bracketed by a sample, which the last row makes as poor as it can be."""
    misleading = np.where(np.arange(256) % 4, rng.standard_normal(256), 9.0)
    pnl = np.array([*awkward_rows(rng, 256), misleading, -misleading])
    levels = np.arange(1, 512, 3) / 512
    with pytest.warns(ff.DataWarning, match="read as a confidence level"):
        risk = ff.tail_risk(pnl, levels, quantile)
    for i, level in enumerate(levels):
        assert_close([risk.var[:, i], risk.es[:, i]], naive.risk(pnl, level, quantile), 1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_weighted_equals_naive(rng, size):
    pnl = awkward_rows(rng, size)
    some_zero = np.append(rng.random(size - 1) * (rng.random(size - 1) < 0.5), 1.0)
    for weights in (np.ones(size), rng.random(size), 0.93 ** np.arange(size)[::-1], some_zero):
        for levels in (LEVELS, [0.99]):
            risk = ff.tail_risk(pnl, levels, weights=weights)
            expected = np.array(
                [[naive.weighted_var_es(r, p, weights) for p in levels] for r in pnl]
            )
            np.testing.assert_array_equal(risk.var, expected[..., 0])
            assert_close(risk.es, expected[..., 1], 1e-10)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("linear", "linear"), ("inverse_cdf", "inverted_cdf")]
)
def test_equals_numpy_quantile(rng, ours, theirs):
    pnl = rng.standard_normal((20, 777))
    expected = np.quantile(-pnl, 0.97, axis=1, method=theirs)
    np.testing.assert_allclose(ff.tail_risk(pnl, 0.97, ours).var, expected, rtol=1e-12)


@pytest.mark.parametrize("quantile", QUANTILES)
def test_properties(rng, quantile):
    a, b = rng.standard_t(3, (2, 30, 403))
    levels = [0.9, 0.95, 0.99]
    risk = ff.tail_risk(a, levels, quantile)
    assert (risk.es >= risk.var).all()
    assert (np.diff(risk.var) >= 0).all()
    np.testing.assert_array_equal(ff.tail_risk(4 * a, levels, quantile).es, 4 * risk.es)
    np.testing.assert_array_equal(
        ff.tail_risk(rng.permuted(a, axis=1), levels, quantile).es, risk.es
    )
    assert_close(ff.tail_risk(a + 1, levels, quantile).var, risk.var - 1)
    apart = risk.es + ff.tail_risk(b, levels, quantile).es
    assert (ff.tail_risk(a + b, levels, quantile).es <= apart).all()


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("weights", [None, np.ones(131)])
@pytest.mark.parametrize("level", [0.99, 0.5])
def test_a_bad_value_is_found_in_every_place(value, weights, level):
    for place in range(131):
        pnl = np.ones((2, 131))
        pnl[1, place] = value
        message = f"portfolio 1 is {value} in scenario {place}\\."
        with np.errstate(all="ignore"), pytest.raises(ff.InputError, match=message):
            ff.tail_risk(pnl, level, weights=weights)


@pytest.mark.parametrize("size", [63, 64, 200, 1000, 2503])
def test_the_worst_scenarios_are_those_of_a_stable_sort(rng, size):
    pnl = awkward_rows(rng, size)
    outlier = np.where(np.arange(size) == 5, -1e300, pnl[0])
    scattered = pnl[0] * 10.0 ** rng.integers(-300, 300, size)
    pnl = rng.permutation([*pnl, outlier, scattered, 5e-324 * pnl[3]])
    order = np.argsort(pnl, kind="stable")
    for depth in (1, 2, size // 40, size // 10, size // 6, size // 3, size):
        values, places = np.empty((len(pnl), depth)), np.empty((len(pnl), depth), np.int32)
        worst_scenarios(pnl, values, places)
        np.testing.assert_array_equal(places, order[:, :depth])
        np.testing.assert_array_equal(values, np.sort(pnl)[:, :depth])
