import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import fastfhs as ff
from fastfhs.stats import conditional_coverage, first_failure, independence, kupiec
from tests.naive import coverage as naive

from .records import printed


@pytest.mark.parametrize(
    ("days", "hits", "statistic"),
    [
        (300, 6, "2.348"),
        (300, 7, "3.916"),
        (300, 8, "5.778"),
        (250, 1, "1.176"),
        (250, 2, "0.108"),
        (250, 3, "0.095"),
        (250, 4, "0.769"),
        (250, 6, "3.555"),
    ],
)
def test_kupiec_in_du_and_nesmiths_tables(days, hits, statistic):
    assert kupiec(np.arange(days) < hits, 0.99).statistic == printed(statistic)


def test_matlabs_documented_example():
    breaches = [0, 1, 1] * 4 + [0, 1] * 49 + [0] * 933
    assert (len(breaches), sum(breaches)) == (1043, 57)
    assert kupiec(breaches, 0.95) == (printed("0.46147"), printed("0.49694"))
    assert independence(breaches) == (printed("0.25866"), printed("0.61104"))
    assert conditional_coverage(breaches, 0.95) == (printed("0.72013"), printed("0.69763"))


def test_no_breach():
    assert kupiec(np.zeros(250), 0.99) == (printed("5.025168"), printed("0.0249815"))
    assert independence(np.zeros(250)) == (0, 1)


def test_the_wait_ends_with_the_first_breach_or_the_sample():
    assert list(first_failure([[0, 1, 0], [1, 0, 0], [1, 1, 0]]).wait) == [2, 1, 3]
    assert first_failure(np.zeros(250)) == kupiec(np.zeros(250))


def test_any_layout_gives_the_same(rng):
    breaches = rng.random((600, 10)) < 0.3
    expected = conditional_coverage(breaches[::2, ::2].copy())
    for form in (breaches[::2, ::2], breaches[::2, ::2].copy("F"), 1.0 * breaches[::2, ::2]):
        np.testing.assert_array_equal(conditional_coverage(form), expected)


def test_a_long_sample_does_not_underflow():
    assert kupiec(np.arange(4523) < 253, 0.95) == (printed("3.236772"), printed("0.0720024"))


@pytest.mark.parametrize("days", [1, 2, 3, 200])
def test_many_series_equal_naive(rng, days):
    breaches = pd.DataFrame(rng.random((days, 41)) < np.linspace(0, 1, 41)).add_prefix("p")
    rate = np.array([naive.kupiec(column, 0.9) for _, column in breaches.items()])
    clusters = np.array([naive.independence(column) for _, column in breaches.items()])
    waits = np.array([naive.first_failure(column, 0.9) for _, column in breaches.items()])
    for outcome, expected, degrees in (
        (first_failure(breaches, 0.9), waits, 1),
        (kupiec(breaches, 0.9), rate, 1),
        (independence(breaches), clusters, 1),
        (conditional_coverage(breaches, 0.9), rate + clusters, 2),
    ):
        assert outcome.pvalue.index.equals(breaches.columns)
        np.testing.assert_allclose(outcome.statistic, expected, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(outcome.pvalue, chi2.sf(outcome.statistic, degrees), rtol=1e-10)


@pytest.mark.parametrize(
    ("breaches", "message"),
    [([], "some days"), ([0, np.nan], "nan in row 1"), ([0, 2], "2 in row 1")],
)
def test_bad_breaches(breaches, message):
    with pytest.raises(ff.InputError, match=message):
        kupiec(breaches)
