import numpy as np
import pytest

import fastfhs as ff
from tests.close import assert_close
from tests.naive import models as naive

REMEDIES = ".*shrinkage.*SDFHS"


@pytest.mark.parametrize(
    ("shape", "shrinkage"), [((300, 6), 0.0), ((64, 3), 0.0), ((130, 70), 0.4), ((40, 90), 0.6)]
)
def test_equals_naive(shape, shrinkage):
    x = ff.simulate.correlation_switch(*shape, df=5).to_numpy()
    fit = ff.CholeskyFHS(0.96, 50, shrinkage).fit(x)
    assert_close(fit.scenarios, naive.cholesky_fhs(x, 0.96, 50, shrinkage))


def test_blocks_of_days_on_threads_equal_naive():
    x = ff.simulate.market(200, 60).to_numpy()
    one, many = (ff.CholeskyFHS(shrinkage=0.5).fit(x, threads=n).scenarios for n in (1, 3))
    np.testing.assert_array_equal(one, many)
    assert_close(one, naive.cholesky_fhs(x, shrinkage=0.5))


def test_full_shrinkage_is_fhs(returns):
    fit = ff.CholeskyFHS(shrinkage=1).fit(returns)
    assert_close(fit.scenarios, ff.FHS(ff.EWMA(floor=0)).fit(returns).scenarios)


def test_a_column_of_zeros_changes_nothing(returns):
    with pytest.warns(ff.DataWarning, match="Stale"):
        scenarios = ff.CholeskyFHS().fit(returns.assign(dead=0.0)).scenarios
    assert not scenarios["dead"].any()
    assert_close(scenarios[returns.columns], ff.CholeskyFHS().fit(returns).scenarios)


def test_a_duplicate_column_is_named_and_shrinkage_mends_it(returns):
    twinned = returns.assign(twin=returns["F0"])
    with pytest.raises(ff.InputError, match="singular on 2000-01-03: column 'twin'" + REMEDIES):
        ff.CholeskyFHS().fit(twinned)
    assert ff.CholeskyFHS(shrinkage=0.1).fit(twinned).risk({"twin": 1}).var > 0


@pytest.mark.filterwarnings("ignore:Stale")
def test_a_move_after_stale_prices_is_named(returns):
    returns.iloc[20:280, 3] = 0
    with pytest.raises(ff.InputError, match="on 2001-01-29: column 'F3' moves" + REMEDIES):
        ff.CholeskyFHS().fit(returns)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [((500, 55), "times too large"), ((500, 61), "only 60 days"), ((20, 30), "only 20 days")],
)
def test_too_many_risk_factors(shape, cause):
    with pytest.raises(ff.InputError, match=cause + REMEDIES):
        ff.CholeskyFHS().fit(ff.simulate.market(*shape))


def test_nearly_too_many_warn():
    with pytest.warns(ff.DataWarning, match="poorly conditioned" + REMEDIES):
        ff.CholeskyFHS().fit(ff.simulate.market(500, 32))
