"""One of every kind of model, for the tests that all must pass."""

import pytest

import fastfhs as ff

MODELS = {
    "hs": ff.HS(),
    "hs-aged": ff.HS(age_decay=0.99),
    "fhs": ff.FHS(),
    "portfolio": ff.PortfolioFHS(),
    "pca": ff.PCAFHS(),
    "pca-keep": ff.PCAFHS(2, "sample", residual="keep", standardize=True),
    "pca-drop": ff.PCAFHS(2, residual="drop"),
    "pca-all": ff.PCAFHS(None),
}

every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
