import dataclasses

import numpy as np
import pandas as pd
import pytest

import fastfhs as ff
from tests.close import assert_close


def ragged(rng, sizes, factors):
    books = np.zeros((len(sizes), factors))
    for book, size in zip(books, sizes, strict=True):
        book[rng.choice(factors, size, replace=False)] = rng.standard_normal(size)
    return books


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"residual": "keep", "covariance": "sample", "standardize": True},
        {"residual": "drop", "max_residual_share": None},
        {"n_components": "auto", "covariance": "rmt"},
        {"n_components": None},
        {"standardize": "ewma"},
        {"covariance": "ogk"},
    ],
    ids=str,
)
@pytest.mark.parametrize("days", [30, 150])
def test_equals_a_fit_to_each_portfolios_own_columns(rng, settings, days):
    x = ff.simulate.market(days, 110, df=5).to_numpy() * rng.uniform(0.5, 2, 110)
    x += 0.01 * rng.standard_normal((days, 3)) @ rng.standard_normal((3, 110))
    books = ragged(rng, [5, 1, 40, 0, 5, 3, 105, 9, 9, 9], 110)
    model = ff.PCAFHS(**settings)
    fit = dataclasses.replace(model, universe="held").fit(x)
    for book, pnl, share in zip(books, fit.pnl(books), fit.residual_share(books), strict=True):
        if not book.any():
            assert not pnl.any()
            continue
        own = model.fit(x[:, book != 0])
        assert_close(pnl, own.pnl(book[book != 0]), 1e-7)
        assert share == pytest.approx(own.residual_share(book[book != 0]), rel=1e-7)


def test_rows_that_repeat_or_cancel_are_netted_first(returns):
    rows = [("F3", 1), ("F0", 2), ("F1", 5), ("F3", 1), ("F4", -1), ("F1", -5), ("F5", 0)]
    table = pd.DataFrame(rows, columns=["instrument", "exposure"]).assign(portfolio="a")
    fit = ff.PCAFHS(1, universe="held").fit(returns)
    assert_close(fit.pnl(table).loc["a"], fit.pnl({"F0": 2, "F3": 2, "F4": -1}))


def test_has_no_scenarios_or_loadings(returns):
    fit = ff.PCAFHS(universe="held").fit(returns)
    for member in ("scenarios", "loadings"):
        with pytest.raises(ff.InputError, match="its own components"):
            getattr(fit, member)


def test_a_column_without_a_robust_scale_names_its_holders(returns):
    returns["F2"] *= np.arange(300) % 3 == 0
    fit = ff.PCAFHS(1, "ogk", universe="held").fit(returns)
    with pytest.warns(ff.DataWarning, match="a risk factor of portfolio 'b' that"):
        fit.risk({"a": {"F0": 1, "F1": 1}, "b": {"F0": 1, "F2": 1}})
