import numpy as np
import pandas as pd
import pytest

import fastfhs as ff
from fastfhs import stats

PNL = pd.DataFrame({"a": [1.0, -3, 0], "b": [0.0, 1, -5]}, pd.bdate_range("2020", periods=3))
VAR = PNL * 0 + 2


@pytest.mark.parametrize(
    ("pnl", "var", "message"),
    [
        (PNL, VAR.shift(1, "B"), "row 0 is 2020-01-01 in pnl but 2020-01-02 in var"),
        (PNL, VAR[:2], "row 2 is 2020-01-03 in pnl but missing in var"),
        (PNL, VAR[["b", "a"]], "column 0 is 'a' in pnl but 'b' in var"),
        (PNL, VAR["a"], r"var has shape \(3,\), but pnl has \(3, 2\)"),
        (PNL[::-1], VAR[::-1], "2020-01-02 follows 2020-01-03.*oldest first"),
        (PNL, VAR.where(PNL > -4), "var is nan in row 2020-01-03, column 'b'"),
        ([0, np.inf], 1, "pnl is inf in row 1. Leave"),
        (PNL < -VAR, VAR, "amounts, not breaches"),
        (np.ones((2, 2, 2)), 1, "days x portfolios"),
        ([], [], "some days"),
        (["a"], [1], "real numbers"),
    ],
)
def test_bad_series(pnl, var, message):
    with pytest.raises(ff.InputError, match=message):
        stats.dynamic_quantile(pnl, var)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.acerbi_szekely(PNL, VAR + 1, VAR), "es is 2, below var of 3, in row 2020"),
        (lambda: stats.caviar(PNL, VAR, draws=0), "draws must be"),
        (lambda: stats.caviar(PNL, VAR, seed=None), "seed must be"),
        (lambda: stats.caviar(PNL, VAR, 99), "write 0.99"),
        (lambda: stats.dynamic_quantile(PNL, VAR, lags=-1), "lags must be"),
        (lambda: stats.binomial([0, 1], alternative="more"), "'greater'"),
        (lambda: stats.duration(PNL[::-1] < 0), "oldest first"),
        (lambda: stats.kupiec((PNL < 0).assign(b=2)), "2.0 in row 2020-01-01, column 'b'"),
        (lambda: stats.summary(PNL, VAR, tests=["kupiek"]), "'kupiec'.*not 'kupiek'"),
        (lambda: stats.summary(PNL, VAR, tests=None), "tests must be one of 'all'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ff.InputError, match=message):
        call()


def test_var_with_the_sign_of_a_return_is_doubted():
    with pytest.warns(ff.DataWarning, match="negative on every day of column 'b'"):
        stats.breaches(PNL, VAR * [1, -1])


def test_labels_come_from_whichever_input_has_them():
    for pnl, var in ((PNL, VAR), (PNL, 2), (PNL.to_numpy(), VAR), (PNL.astype("Float64"), VAR)):
        pd.testing.assert_frame_equal(stats.breaches(pnl, var), PNL < -2)
    assert stats.breaches(PNL["a"], 2).equals(PNL["a"] < -2)
    assert stats.mean_breach_size(PNL, 2).to_dict() == {"a": 1, "b": 3}


def test_a_count_does_not_need_the_days_in_order():
    assert stats.kupiec(PNL["a"][::-1] < 0) == stats.kupiec(PNL["a"] < 0)


def test_no_portfolios_give_no_rows():
    assert stats.summary(np.ones((9, 0)), 1.0, 2.0, tests="all").empty
