import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import fastfhs as ff
from fastfhs._kernels.compiler.jit import OutMatrix, Vector, kernel
from fastfhs._kernels.compiler.simd import LANES, load, store
from fastfhs._kernels.pricing.functions import bell, exp, normal_cdf
from tests.close import assert_close
from tests.naive.market import NaiveMarket


@kernel
def evaluate(x: Vector, out: OutMatrix) -> None:
    for i in range(0, len(x), LANES):
        z = load(x, i)
        store(out, (0, i), exp(z))
        store(out, (1, i), normal_cdf(z, bell(z)))


def functions_of(x):
    out = np.empty((2, len(x)))
    evaluate(x, out)
    return out


def test_exp_is_right_to_a_few_roundings():
    x = np.append(np.linspace(-700, 700, 400), np.linspace(-1, 1, 400))
    assert_allclose(functions_of(x)[0], np.exp(x), rtol=1e-15)
    assert_array_equal(functions_of(np.zeros(LANES)), [[1] * LANES, [0.5] * LANES])


def test_the_normal_distribution_keeps_its_digits_in_the_tail():
    x = np.linspace(-35.9, 10, 800)
    found = functions_of(x)[1]
    assert_allclose(found, ndtr(x), rtol=5e-13)  # the rounding of z^2 / 2, which is up to 650
    assert_allclose(found, ndtr(x), rtol=0, atol=3e-15)


@pytest.mark.filterwarnings("ignore:A window of")
@pytest.mark.parametrize("window", [3, 8, 17])
def test_contracts_are_revalued_within_their_arrays(window):
    prices, contracts, positions = ff.simulate.derivatives(20)
    book = positions.groupby("instrument")["quantity"].sum()
    found = ff.Market(prices, contracts, currency="USD").fit(ff.HS(), window).pnl(book)
    expected = NaiveMarket(prices, contracts).scenario_pnl(book, lambda past: past[-window:])
    assert_close(found, expected, 1e-10)


def test_every_model_runs_in_one_vector():
    """Small enough for the passes with bounds checks and without the compiler."""
    terms = ["call", "put"] * 4, 100, np.linspace(90, 110, 8), 0.5
    settings = {"style": list("aaeeaaee"), "model": list("llllnnnn"), "rate": 0.05, "future": True}
    volatility = np.repeat([0.25, 25], 4)
    found = ff.options.greeks(*terms, volatility, **settings)
    assert_allclose(
        ff.options.implied_volatility(found.price, *terms, **settings), volatility, 1e-9
    )
