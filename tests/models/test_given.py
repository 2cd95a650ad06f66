"""The parametric model from a given covariance matrix, or from given factors."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fastfhs as ff
from tests.close import assert_close
from tests.naive import parametric as naive


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize("days", [20, 300])  # singular, and not
def test_a_given_covariance_equals_the_fit_to_its_returns(rng, count, days):
    returns, books = ff.simulate.market(days, 40), rng.standard_normal((5, 40))
    model = ff.Parametric(count, 5, max_residual_share=None)
    matrix = (returns.T @ returns / days).iloc[::-1]  # rows align by name
    given, fitted = model.fit_covariance(matrix), model.fit(returns)
    assert_close(given.risk(books).es, fitted.risk(books).es)
    assert_close(1 - given.residual_share(books), 1 - fitted.residual_share(books))
    pd.testing.assert_frame_equal(given.loadings.iloc[:, :2], fitted.loadings.iloc[:, :2])
    assert not hasattr(given, "scores")
    assert repr(given) == "<Fit of a given covariance of 40 risk factors>"


def test_small_units_survive_among_large_ones(returns):
    units = 10.0 ** np.array([-12, 9, -6, 0, 12, -9])
    matrix = naive.covariance(returns.to_numpy() * units)
    deviation = ff.Parametric().fit_covariance(matrix).deviation(np.eye(6))
    np.testing.assert_allclose(deviation, np.sqrt(np.diag(matrix)), 1e-13)


def test_a_singular_matrix_in_single_precision_is_accepted(rng):
    matrix = naive.covariance(ff.simulate.market(20, 60).to_numpy())
    books = rng.standard_normal((5, 60))
    fit = ff.Parametric().fit_covariance(matrix.astype(np.float32))
    np.testing.assert_allclose(fit.deviation(books), naive.deviation(books, matrix), 1e-5)


def named(rows):
    names = list("abc"[: len(rows)])
    return pd.DataFrame(rows, names, names)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((3, 2)), r"not shape \(3, 2\).*use fit"),
        (np.empty((0, 0)), "not shape"),
        ("ewma", "real numbers"),
        (named([[1, np.nan], [np.nan, 1]]), "'a' and 'b' is nan"),
        (named([[1, 0], [0, -1]]), "variance of 'b' is -1"),
        (named([[1, 0.5], [0, 2]]), "'a' and 'b' is 0.5, but 0 the other.*symmetric"),
        (named([[1e9, 0, 0], [0, 2e-9, 1e-9], [0, 0, 2e-9]]), "'b' and 'c'.*symmetric"),
        (named([[1, 3], [3, 4]]), "'a' and 'b' is 3, a correlation of 1.5"),
        (named([[0, 1e-9], [1e-9, 4]]), "a correlation of inf"),
        (named(1.9 * np.eye(3) - 0.9), "eigenvalue -0.8.*mainly of .*'b'.*same days"),
        (named(np.eye(2)).rename(index={"b": "z"}), "no row for 'b'"),
        (named(np.eye(2)).rename(columns={"b": "a"}), "Duplicate column names"),
    ],
)
def test_bad_covariance(matrix, message):
    with pytest.raises(ff.InputError, match=message):
        ff.Parametric().fit_covariance(matrix)


def test_doubtful_covariance():
    with pytest.warns(ff.DataWarning, match="no variance to risk factor 'b'"):
        fit = ff.Parametric().fit_covariance(named([[4, 0], [0, 0]]))
    assert fit.deviation({"a": 1, "b": 5}) == 2
    with pytest.warns(ff.DataWarning, match="correlation matrix"):
        ff.Parametric().fit_covariance([[1, 0.3], [0.3, 1]])


def test_given_factors_keep_their_order_signs_and_names():
    loadings = pd.DataFrame({"slope": [1.0, -2], "level": [-1, -1]}, ["2Y", "10Y"])
    deviations, book = pd.Series({"level": 4, "slope": 1.5}), {"2Y": 4, "10Y": 1}
    fit = ff.Parametric().fit_loadings(loadings, deviations)
    pd.testing.assert_frame_equal(fit.loadings, loadings, check_dtype=False)
    assert fit.factor_exposures(book).to_dict() == {"slope": 2, "level": -5}
    assert fit.deviation(book) == pytest.approx(np.hypot(3, 20))
    top = ff.Parametric(1).fit_loadings(loadings, deviations)
    assert top.score_deviations.to_dict() == {"level": 4}
    assert (top.deviation(book), top.residual_share(book)) == pytest.approx((20, 9 / 409))
    with pytest.warns(ff.DataWarning, match="lies outside the kept components"):
        top.risk({"2Y": 1, "10Y": -0.9})


def test_the_shares_of_given_factors_ignore_how_they_are_scaled():
    fit = ff.Parametric().fit_loadings([[10.0, 0], [0, 1]], [0.3, 1])
    assert_close(fit.explained_variance_ratio, [0.9, 0.1])
    assert ff.Parametric(1).fit_loadings([[10.0, 0], [0, 1]], [0.3, 1]).deviation([1, 0]) == 3


def test_given_factors_do_not_follow_their_input():
    loadings, deviations = np.eye(2), np.array([2.0, 1.0])
    fit = ff.Parametric().fit_loadings(loadings, deviations)
    loadings[:] = deviations[:] = 0
    assert pickle.loads(pickle.dumps(fit)).deviation([1, 0]) == 2
    assert fit.loadings[0, 0] == 1


def test_the_share_outside_too_few_given_factors_is_bounded(rng):
    returns = ff.simulate.market(300, 6, correlation=0.8)
    fitted, books = ff.Parametric(2).fit(returns), rng.standard_normal((200, 6))
    given = ff.Parametric().fit_loadings(fitted.loadings, fitted.score_deviations)
    bound, share = given.residual_share(books), fitted.residual_share(books)
    outside = np.square(books).sum(1) - np.square(fitted.factor_exposures(books)).sum(1)
    unknown = outside * fitted.explained_variance["PC2"]
    kept = fitted.factor_exposures(books) ** 2 @ fitted.explained_variance
    assert_close(bound, unknown / (unknown + kept))
    assert (bound >= share).all()
    assert given.residual_share({}) == given.residual_share(fitted.loadings["PC2"]) == 0
    with pytest.warns(ff.DataWarning, match="of portfolio 'pair' may lie outside the given"):
        given.risk({"long": dict.fromkeys(returns, 1), "pair": {"F0": 1, "F1": -1}})


@pytest.mark.parametrize(
    ("loadings", "deviations", "message"),
    [
        (np.ones((2, 5)), [1, 2], "risk factors x factors"),
        (named([[1, np.inf], [0, 1]]), [1, 2], "loading of 'a' on factor 'b' is inf"),
        *[(named(np.eye(2)), [1, bad], "factor 'b' is") for bad in (0, -1, np.nan, 1e200)],
        (named(np.eye(2)), pd.Series([1, 2], ["a", "z"]), "no row for 'b'"),
        (named(np.eye(2)).rename(index={"b": "a"}), [1, 2], "Duplicate risk factors"),
    ],
)
def test_bad_factors(loadings, deviations, message):
    with pytest.raises(ff.InputError, match=message):
        ff.Parametric().fit_loadings(loadings, deviations)
