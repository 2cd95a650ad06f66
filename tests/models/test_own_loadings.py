"""The loadings that a user's own model reports in its `Scenarios`."""

import numpy as np
import pandas as pd
import pytest

import fastfhs as ff
from tests.close import assert_close


def reporting(**fields):
    class Reporting(ff.Model):
        def scenarios(self, returns):
            return ff.Scenarios(returns, **fields)

    return Reporting()


def test_loadings_give_the_variances_and_the_residual_share(returns, rng):
    expected, books = ff.PCAFHS(2, "sample").fit(returns), rng.standard_normal((3, 6))
    fit = reporting(loadings=expected.loadings.iloc[::-1]).fit(returns)
    returns.iloc[:] = 0.0  # which must not reach the fit
    pd.testing.assert_frame_equal(fit.loadings, expected.loadings)
    assert_close(fit.explained_variance_ratio, expected.explained_variance_ratio)
    assert_close(fit.residual_share(books), expected.residual_share(books))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"loadings": np.eye(6)[:2]}, "6 risk factors x components"),
        ({"loadings": np.ones((6, 1))}, "orthonormal"),
        ({"loadings": np.full((6, 1), np.nan)}, "orthonormal"),
        ({"loadings": np.eye(6), "scales": -np.ones(6)}, "scales of Reporting must be 6 finite"),
        ({"loadings": np.eye(6), "day_weights": np.zeros(300)}, "day_weights .* not all zero"),
    ],
)
def test_what_cannot_be_loadings_is_refused(returns, fields, message):
    with pytest.raises(ff.InputError, match=message):
        reporting(**fields).fit(returns)
