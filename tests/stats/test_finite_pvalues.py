"""Finite-sample p-values: exact ones against enumeration, simulated ones against NumPy's draws."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfhs as ff
from fastfhs._kernels.statistics.breaches import SKIPPED
from fastfhs.stats._coverage import run_conditional_coverage, run_independence
from fastfhs.stats._pvalues import PValues
from fastfhs.stats._record import Breaches, Labels
from tests.naive import coverage as naive

from .records import pnl_of, record
from .test_contract import NAMES, every_test, fields, run

EXACT = {
    "kupiec": lambda hits: naive.kupiec(hits, 0.8),
    "first_failure": lambda hits: naive.first_failure(hits, 0.8),
    "conditional_coverage": lambda hits: naive.kupiec(hits, 0.8) + naive.independence(hits),
    "binomial": lambda hits: -stats.binom.logpmf(sum(hits), len(hits), 0.2),
    "traffic_light": sum,
}


def every_series(days):
    """Days x series of all possible breaches, and the chance of each at the level 0.8."""
    hits = np.array(list(itertools.product([False, True], repeat=days))).T
    return hits, np.where(hits, 0.2, 0.8).prod(axis=0)


def tails(statistics, chances):
    """For each outcome, the chance of a larger statistic, and of one at least as large."""
    lead = statistics - statistics[:, None]
    return (lead > 1e-9) @ chances, (lead > -1e-9) @ chances


def assert_uniform(pvalues, sizes):
    for size in sizes:
        assert stats.binomtest((pvalues <= size).sum(), len(pvalues), size).pvalue > 1e-4


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("days", [1, 2, 3, 9])
def test_an_exact_pvalue_is_the_sum_over_every_possible_series(name, days):
    hits, chances = every_series(days)
    larger, at_least = tails(np.array([EXACT[name](each) for each in hits.T]), chances)
    test = getattr(ff.stats, name)
    np.testing.assert_allclose(test(hits, 0.8, pvalues="conservative").pvalue, at_least, 1e-11)
    finite = test(hits, 0.8, pvalues="finite").pvalue
    assert ((larger < finite) & (finite <= at_least + 1e-12)).all()


@pytest.mark.parametrize("breaches", range(10))
def test_independence_is_exact_given_the_number_of_breaches(breaches):
    hits = every_series(9)[0]
    hits = hits[:, hits.sum(axis=0) == breaches]
    statistics = np.array([naive.independence(each) for each in hits.T])
    at_least = tails(statistics, np.full(len(statistics), 1 / len(statistics)))[1]
    found = ff.stats.independence(hits, pvalues="conservative").pvalue
    np.testing.assert_allclose(found, at_least, 1e-11)


def test_a_year_without_a_breach():
    none, exact = np.zeros(250), stats.binom.pmf(0, 250, 0.01) + stats.binom.sf(6, 250, 0.01)
    assert ff.stats.kupiec(none, pvalues="finite").pvalue == pytest.approx(exact, rel=1e-11)
    assert ff.stats.independence(none, pvalues="finite", seed=5).pvalue == 1


def test_an_extreme_record_keeps_the_digits_of_its_pvalue():
    hits = np.arange(1000) % 12 == 0
    found = ff.stats.kupiec(hits, pvalues="conservative").pvalue
    assert found == pytest.approx(stats.binom.sf(83, 1000, 0.01), rel=1e-9, abs=0)
    assert 0 < ff.stats.conditional_coverage(hits, pvalues="finite").pvalue < 1e-18


@pytest.mark.parametrize("name", [*EXACT, "independence", "duration"])
@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_one_call_rejects_a_right_model_at_the_stated_rate(rng, name, form):
    hits = rng.random((250, 20_000), np.float32) < 0.01
    if name in ("independence", "duration"):  # the least that they have anything to say about
        hits = hits[:, hits.sum(axis=0) >= (1 if name == "independence" else 2)]
    more = {"draws": 49_999} if name == "duration" else {}  # whose error all series share
    pvalues = getattr(ff.stats, name)(form(hits), pvalues="finite", **more).pvalue
    assert_uniform(pvalues, [0.01, 0.05, 0.1, 0.5])


@pytest.mark.parametrize("name", ["kupiec", "caviar", "dynamic_quantile", "quantile_regression"])
@pytest.mark.parametrize("level", [0.99, 0.9])
def test_a_summary_rejects_a_right_model_at_the_stated_rate(rng, name, level):
    volatility = record(rng, 120, 2000)[1]
    pnl, var = (
        volatility * rng.logistic(size=volatility.shape),
        volatility * stats.logistic.ppf(level),
    )
    table = ff.stats.summary(pnl, var, level=level, tests=name, pvalues="finite", draws=19)
    assert_uniform(table[f"{name}_pvalue"].dropna(), [0.05, 0.5])


@pytest.mark.parametrize("name", ["caviar", "dynamic_quantile", "quantile_regression", "duration"])
def test_a_simulated_pvalue_is_the_rank_among_numpys_draws(rng, name):
    pnl, var = record(rng, 100)
    wide = np.repeat(var[:, None], 4000, axis=1)
    if name == "duration":
        drawn = rng.permuted(np.repeat((pnl / var)[:, None], 4000, axis=1), axis=0) * wide
    else:  # an exponential tail, of another scale than the kernel's
        drawn = wide * (0.3 * np.log(rng.random(wide.shape) / 0.05) - 1)
    statistics = ff.stats.summary(drawn, wide, level=0.95, tests=name, draws=1)[name]
    options = {"level": 0.95, "tests": name, "pvalues": "conservative", "draws": 4000}
    ours = ff.stats.summary(drawn[:, :8], wide[:, :8], **options)
    shares = [(statistics.dropna() >= each - 1e-9).mean() for each in ours[name]]
    np.testing.assert_allclose(ours[f"{name}_pvalue"], shares, atol=4 * np.sqrt(0.5 / 4000))


@every_test
def test_only_the_pvalue_changes_and_the_lot_can_only_lower_it(rng, name):
    pnl, var = record(rng, 60, 40)
    standard, finite, conservative = (
        fields(run(name, pnl, var, pvalues=each)) for each in ("standard", "finite", "conservative")
    )
    assert not (finite["pvalue"] > conservative["pvalue"] + 1e-15).any()
    np.testing.assert_array_equal(np.isnan(finite["pvalue"]), np.isnan(standard.pop("pvalue")))
    for field, values in standard.items():
        np.testing.assert_array_equal(finite[field], values)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_threads_order_company_and_unit_change_nothing(rng, form):
    pnl, var = record(rng, 100, 60)
    pnl, var, order = form(pnl), form(1.4 * var), rng.permutation(60)[:40]
    options = {"tests": NAMES, "pvalues": "finite", "draws": 999, "seed": 4}
    whole = ff.stats.summary(pnl, var, threads=1, **options)
    part = ff.stats.summary(4 * pnl.take(order, 1), 4 * var.take(order, 1), threads=3, **options)
    assert (whole["breaches"] == 0).sum() > 10
    np.testing.assert_array_equal(
        part.filter(like="pvalue"), whole.filter(like="pvalue").iloc[order]
    )


def test_nameless_series_without_a_breach_can_only_swap_their_pvalues(rng):
    hits, order = rng.random((250, 200)) < 0.01, rng.permutation(200)
    before = ff.stats.kupiec(hits, pvalues="finite").pvalue[order]
    after = ff.stats.kupiec(hits[:, order], pvalues="finite").pvalue
    breached = hits[:, order].any(axis=0)
    np.testing.assert_array_equal(after[breached], before[breached])
    np.testing.assert_array_equal(np.sort(after), np.sort(before))


@pytest.mark.parametrize("breaches", [0, 2])
@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_the_lot_is_uniform_over_the_seeds(breaches, form):
    hits = form(np.arange(3) < breaches)
    found = [ff.stats.traffic_light(hits, 0.5, pvalues="finite", seed=i).pvalue for i in range(200)]
    uniform = stats.uniform(stats.binom.sf(breaches, 3, 0.5), stats.binom.pmf(breaches, 3, 0.5))
    assert stats.kstest(np.ravel(found), uniform.cdf).pvalue > 1e-3


@pytest.mark.parametrize("test", [run_independence, run_conditional_coverage])
def test_a_pvalue_across_gaps_is_that_of_the_listed_days_joined(rng, test):
    flags = rng.choice(np.array([0, 1, SKIPPED], np.uint8), (40, 30), p=[0.6, 0.2, 0.2])
    flags[:, 0] = SKIPPED
    arguments = [0.2, PValues("finite")][test is run_independence :]
    found = test(Breaches(flags, True, 1, Labels()), *arguments).pvalue
    joined = (Breaches(each[each != SKIPPED, None], False, 1, Labels()) for each in flags.T[1:])
    assert list(found) == [1, *(test(each, *arguments).pvalue[0] for each in joined)]


@every_test
@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("days", [1, 2, 5, 250])
def test_an_extreme_record_has_a_pvalue_wherever_the_test_applies(rng, name, days, constant):
    day = np.arange(days)[:, None]
    hits = np.hstack([day < 0, day == 0, day == days // 2, day == days - 1, day >= 0])
    var = np.ones(hits.shape) if constant else record(rng, *hits.shape)[1]
    pnl = pnl_of(hits, var) * rng.uniform(0.6, 1, hits.shape)
    outcome = run(name, pnl, var, 0.99, pvalues="finite")
    np.testing.assert_array_equal((outcome.pvalue >= 0) & (outcome.pvalue <= 1), outcome.applicable)


@every_test
@pytest.mark.parametrize(
    ("bad", "message"),
    [({"pvalues": "exact"}, "pvalues must be one of.*'finite'"), ({"seed": -1}, "seed must be")],
)
def test_bad_arguments(rng, name, bad, message):
    with pytest.raises(ff.InputError, match=message):
        run(name, *record(rng, 10), **bad)


def test_no_portfolios_give_no_rows():
    assert ff.stats.summary(np.ones((9, 0)), 1.0, 2.0, tests="all", pvalues="finite").empty
