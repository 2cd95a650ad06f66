"""Every model on sizes beside each lane, strip and tile boundary. CI runs it with bounds checks."""

import numba
import numpy as np
import pytest
from scipy import sparse

import fastfhs as ff
from tests.close import assert_close
from tests.models.every import every_model

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="too slow as plain Python")

SHAPES = [
    (2, 1),
    (3, 2),
    (7, 9),
    (8, 8),
    (9, 7),
    (17, 15),
    (31, 16),
    (33, 17),
    (63, 65),
    (64, 64),
    (65, 63),
    (129, 1),
]


@every_model
@pytest.mark.filterwarnings("ignore::fastfhs.DataWarning", "ignore::fastfhs.ConvergenceWarning")
def test_dense_and_sparse_books_agree(model, rng):
    policy, fitted = ff.MarginPolicy(0.75, horizon=2, offset_cap=0.8, floor_window=2), 0
    for days, factors in SHAPES:
        x = 0.01 * rng.standard_normal((days, factors))
        books = rng.standard_normal((rng.choice([1, 7, 8, 9]), factors))
        try:
            dense = ff.margin(model, x, books, policy, window=None)
        except ff.InputError:
            if not isinstance(model, ff.DFM | ff.CholeskyFHS):  # these refuse short windows
                raise
            continue
        fitted += 1
        assert_close(ff.margin(model, x, sparse.csr_array(books), policy, window=None), dense, 1e-5)
    assert fitted >= len(SHAPES) / 2


@pytest.mark.parametrize(("days", "factors"), SHAPES)
@pytest.mark.filterwarnings("ignore::fastfhs.DataWarning")
def test_paths_and_trades(rng, days, factors):
    fit = ff.FHS().fit(0.01 * rng.standard_normal((days, factors))).over(2, "paths", n_paths=days)
    change = fit.what_if(np.zeros(factors), np.eye(factors), 0.75)
    assert_close(change.es, ff.tail_risk(fit.scenarios.T, 0.75).es)
