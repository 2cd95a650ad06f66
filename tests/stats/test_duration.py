import numpy as np
import pytest
import vartests
from scipy.stats import chi2

from fastfhs.stats import duration

from .records import printed


def test_the_computed_example():
    outcome = duration(np.isin(np.arange(1, 251), [10, 11, 12, 100, 101, 200]))
    assert (outcome.shape, outcome.statistic) == (printed("0.508219"), printed("4.380537"))
    assert outcome.pvalue == pytest.approx(chi2.sf(outcome.statistic, 1), rel=1e-12)


def test_it_agrees_with_vartests(rng):
    breaches = rng.random((250, 100)) < np.geomspace(0.003, 0.6, 100)
    outcome, theirs = duration(breaches), [vartests.duration_test(hits) for hits in breaches.T]
    assert 0 < outcome.applicable.sum() < 100
    for ours, name in ((outcome.statistic, "statistic"), (outcome.shape, "weibull shape (b)")):
        # vartests finds the shape to 1e-5.
        np.testing.assert_allclose(ours, [each[name] for each in theirs], rtol=1e-4)


def test_equal_spells_reach_the_largest_shape():
    outcome = duration(np.arange(101) % 10 == 0)
    assert outcome.shape == 10
    assert outcome.statistic == pytest.approx(2 * 10 * np.log(10), rel=1e-12)
