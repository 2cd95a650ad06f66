"""`check_model` passes our models, and each of its checks catches the fault that it is for."""

import itertools

import numpy as np
import pytest

import fastfhs as ff
from tests.models.every import every_model
from tests.models.test_own_model import Damped, DoubledByBareFit, Giving


@every_model
def test_our_models_pass(model):
    ff.testing.check_model(model)


@pytest.mark.parametrize("model", [Damped(), DoubledByBareFit()])
def test_a_users_model_passes(model, returns):
    ff.testing.check_model(model)
    ff.testing.check_model(model, returns.iloc[:150, :2])


class Counting(ff.Model):
    calls = itertools.count(1)

    def scenarios(self, returns):
        return returns * next(self.calls)


class InPlace(ff.HS):
    def fit(self, returns, *, threads=None):
        returns.iloc[0] = 0.0
        return super().fit(returns)


class ByLabel(ff.HS):
    def fit(self, returns, *, threads=None):
        return super().fit(returns * (2 if hasattr(returns, "columns") else 1))


class Clipped(ff.Model):
    def scenarios(self, returns):
        return np.clip(returns, -0.02, 0.02)


class Alternating(ff.Model):
    def scenarios(self, returns):
        return np.abs(returns).max(axis=0) * (-1.0) ** np.arange(len(returns))[:, None]


@pytest.mark.parametrize(
    ("model", "check"),
    [
        (Giving(np.zeros_like), "positive"),
        (Counting(), "repeatable"),
        (Giving(lambda x: np.random.default_rng().permutation(x.ravel()).reshape(-1, 6)), "repeat"),
        (InPlace(), "input"),
        (ByLabel(), "labels"),
        (Clipped(), "units"),
        (Giving(lambda x: x), "pickle"),
        (Alternating(), "horizon"),
    ],
)
def test_a_fault_is_named(model, check):
    with pytest.raises(AssertionError, match=f"{type(model).__name__} fails the check '{check}"):
        ff.testing.check_model(model)


def test_a_check_can_be_skipped_by_its_name():
    ff.testing.check_model(Clipped(), skip=["units"])
    with pytest.raises(ff.InputError, match="skip must be one of"):
        ff.testing.check_model(Clipped(), skip=["unit"])


@pytest.mark.parametrize("volatility", [ff.EWMA(), ff.GARCH()])
def test_a_filter_gives_an_array_for_the_array_that_a_model_was_handed(volatility):
    kinds = set()

    class Recording(ff.Model):
        def scenarios(self, returns):
            kinds.add(type(filtered := volatility.filter(returns)))
            return filtered

    returns = ff.simulate.market(500, 2)
    Recording().fit(returns)
    Recording().fit(returns.to_numpy())
    assert kinds == {np.ndarray}
