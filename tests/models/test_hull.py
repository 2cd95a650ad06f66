"""The examples of chapter 22 of Hull, Options, Futures, and Other Derivatives.

A figure is printed in the book unless a comment says that it is computed from his inputs.
"""

import numpy as np
import pandas as pd
import pytest

import fastfhs as ff

RATES = ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
LOADINGS = np.array(  # table 22.9, a component to a line
    [
        [0.083, 0.210, 0.286, 0.386, 0.430, 0.428, 0.426, 0.411],
        [-0.242, -0.465, -0.467, -0.315, -0.099, 0.119, 0.394, 0.478],
        [0.685, 0.376, 0.006, -0.332, -0.349, -0.153, 0.172, 0.323],
        [-0.682, 0.574, 0.185, -0.145, -0.265, -0.172, 0.099, 0.204],
        [-0.006, -0.517, 0.728, 0.061, -0.266, -0.269, 0.027, 0.234],
        [-0.025, -0.031, 0.347, -0.604, -0.008, 0.515, 0.244, -0.434],
        [-0.021, 0.011, 0.106, -0.348, 0.263, 0.254, -0.722, 0.461],
        [-0.004, -0.008, -0.074, 0.361, -0.688, 0.589, -0.205, 0.036],
    ]
).T
DEVIATIONS = [11.54, 3.55, 1.78, 1.25, 0.91, 0.69, 0.62, 0.57]  # table 22.10
BOOK = {"2Y": 10, "3Y": 4, "5Y": -8, "7Y": -7, "10Y": 2}  # table 22.11


@pytest.fixture(scope="module")
def changes(data):
    yields = ff.read_prices(data / "treasury_yields_2010_2020.csv")
    return 100 * ff.to_returns(yields, kind="absolute")


def test_score_deviations_and_their_shares(changes):
    fit = ff.Parametric().fit(changes)
    assert fit.scores.shape == (2631, 8)
    assert fit.score_deviations.round(2).tolist() == DEVIATIONS
    shares = fit.explained_variance_ratio.cumsum().round(3).tolist()
    assert shares[:2] == [0.873, 0.956]
    assert shares[2] == 0.977  # computed from table 22.10


def test_loadings(changes):
    loadings = ff.Parametric().fit(changes).loadings.loc[RATES].to_numpy()
    np.testing.assert_array_equal(loadings[:, :2].round(3), LOADINGS[:, :2])
    # The small components miss the table's last digit, by up to 0.0044, whether or not the
    # changes are demeaned; LAPACK on the same data agrees with us.
    signs = np.sign((loadings * LOADINGS).sum(axis=0))
    np.testing.assert_allclose(loadings * signs, LOADINGS, rtol=0, atol=0.005)
    lapack = np.linalg.svd(changes[RATES], full_matrices=False)[2].T
    np.testing.assert_allclose(abs(loadings), abs(lapack), 1e-9)


def test_var_of_two_components_and_the_warning_that_it_deserves(changes):
    fit = ff.Parametric(2).fit(changes)
    assert fit.factor_exposures(BOOK).round(2).to_dict() == {"PC1": -1.99, "PC2": -3.06}
    with pytest.warns(ff.DataWarning, match="outside the kept components"):
        assert (round(fit.deviation(BOOK), 2), round(fit.risk(BOOK).var, 1)) == (25.45, 59.2)
    # 75.0 is computed, with all eight components.
    assert fit.residual_share(BOOK) == pytest.approx(1 - (59.2 / 75.0) ** 2, rel=5e-3)


@pytest.mark.parametrize(
    ("count", "digits", "var"), [(1, 1, 53.5), (3, 2, 68.95), (8, 1, 75.0), (None, 1, 75.0)]
)
def test_var_by_number_of_components(changes, count, digits, var):
    """These VaRs are computed: the book gives only that of two components."""
    _, singular, vectors = np.linalg.svd(changes, full_matrices=False)
    exposures = vectors @ pd.Series(BOOK).reindex(changes.columns, fill_value=0)
    deviation = np.linalg.norm((singular * exposures)[:count]) / np.sqrt(len(changes))
    assert round(2.3263479 * deviation, digits) == var
    fit = ff.Parametric(count, max_residual_share=None).fit(changes)
    assert round(fit.risk(BOOK).var, digits) == var


def test_var_from_the_printed_tables():
    model = ff.Parametric(2, max_residual_share=None)
    fit = model.fit_loadings(pd.DataFrame(LOADINGS, RATES), DEVIATIONS)
    # With the rounded loadings the exposures are -1.998 and -3.067.
    assert fit.risk(BOOK).var == pytest.approx(2.3263479 * np.hypot(1.998 * 11.54, 3.067 * 3.55))
    assert fit.risk(BOOK).var == pytest.approx(59.2, rel=3e-3)


def test_two_assets_over_five_days():
    """Problem 22.1. The answers are computed, as the chapter prints none."""
    fit = ff.Parametric().fit_covariance(1e-4 * np.array([[1, 0.3], [0.3, 1]]))
    risk = fit.over(5).risk([100_000, 100_000])
    assert (round(risk.var, 1), round(risk.es, 1)) == (8387.8, 9609.6)
