"""The unread columns of positions in memory are judged by what they hold, as a file's are."""

import pandas as pd
import polars as pl
import pytest

import fastfhs as ff

PAIR = {"portfolio": ["House"] * 2, "instrument": ["F0", "F1"], "exposure": [1e6, 4e5]}
OFFSET = PAIR | {"instrument": ["F0", "F0"], "exposure": [1e6, -9e5]}


@pytest.fixture(scope="module")
def fit():
    return ff.HS().fit(ff.simulate.market(200, 2))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("book", "name", "cells", "code"),
    [
        (PAIR, "x", ["B", "S"], "contradicted-signs"),
        (PAIR, "x", ["Kauf", "Verkauf"], "contradicted-signs"),
        (PAIR, "x", ["Lang", "Kurz"], "contradicted-signs"),
        (PAIR, "leg", ["pay", "receive"], "contradicted-signs"),
        (PAIR, "x", [1, -1], "contradicted-signs"),
        (PAIR, "Qty", [10.5, -4.5], "contradicted-signs"),
        (PAIR, "is_short", [False, True], "contradicted-signs"),
        (PAIR, "is_long", [True, False], "contradicted-signs"),
        (PAIR, "x", ["JPY", "USD"], "mixed-currencies"),
        (PAIR, "member", ["M1", "M2"], "divided-portfolios"),
        (OFFSET, "x", ["a", "b"], "divided-portfolios"),
        (OFFSET, "x", [101, 102], "divided-portfolios"),
    ],
)
def test_a_column_that_casts_doubt_is_named(fit, library, book, name, cells, code):
    with pytest.warns(ff.DataWarning, match=f"column '{name}'") as caught:
        fit.risk(library(book | {name: cells}))
    assert [each.message.code for each in caught] == [code]


def test_a_level_of_the_index_counts_as_a_column(fit):
    with pytest.warns(ff.DataWarning, match="column 'desk' tells them apart"):
        fit.risk(pd.DataFrame(OFFSET, pd.Index(["a", "b"], name="desk")))


@pytest.mark.parametrize(
    ("book", "name", "cells"),
    [
        (PAIR, "sector", ["Energy", "Banks"]),
        (PAIR, "tenor", ["short", "long"]),
        (PAIR, "pnl", [12, -5]),
        (PAIR, "ccy", ["USD", "USD"]),
        (PAIR, "member", ["M1", "M1"]),
        (OFFSET, "side", ["Buy", "Sell"]),
        (OFFSET, "trade_id", [1, 2]),
        (OFFSET, "quantity", [100, -90]),
        (OFFSET, "x", [10.5, 10.7]),
    ],
)
def test_a_harmless_column_changes_nothing(fit, book, name, cells):
    found = fit.risk(pd.DataFrame(book | {name: cells}))
    assert found.var.equals(fit.risk(pd.DataFrame(book)).var)
