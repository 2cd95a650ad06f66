"""Tying contracts to the columns of the prices, and the checks that need both."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.labels import show, show_all
from ..._base.notices import warn
from ..._contracts.currencies import base_currency, conversions
from ..._contracts.curves import calendar_days, curves_of, from_nearbys
from ..._contracts.surfaces import Surface, find_surfaces
from ..._contracts.table import GREATEST_RATE, Contracts, Names, as_contracts
from ..._kernels.compiler.jit import Floats
from .kinds import kinds_of_columns
from .risk_factors import RiskFactors
from .terms import DIVIDEND, ONE, RATE, UNKNOWN, Rows, Surfaces, Terms

# Even oil's volatility in April 2020 passed 300% only for days, and few markets stay below 2.5%.
GREATEST_USUAL_VOLATILITY = 2.5


@dataclass(frozen=True, eq=False)
class Listing:
    """A market's contracts, and its risk factors."""

    terms: Terms
    factors: RiskFactors


def list_contracts(
    given: pd.DataFrame, table: Any, kind: Any, currency: str | None
) -> tuple[pd.DataFrame, Listing]:
    """The prices by contract, with none after an expiry, and the listing on their columns."""
    contracts = as_contracts(table)
    prices = _without_option_prices(from_nearbys(given, contracts, curves_of(contracts)), contracts)
    columns, days = prices.columns, calendar_days(prices.index)
    contracts = _in_underlyings_currency(
        contracts.with_cash(columns.difference(contracts.names, sort=False))
    )
    factors = RiskFactors.of(prices, contracts, curves_of(contracts))
    kinds = partial(kinds_of_columns, kind, given.columns, columns, factors)
    terms = tie_to_columns(contracts, columns, currency, factors.names, kinds)
    _check_volatilities(prices, terms, _surfaces_of(contracts, columns))
    _check_rates(prices, _rate_columns(terms.sources))
    return prices.mask(factors.expired(days)), Listing(terms, factors)


def tie_to_columns(
    contracts: Contracts,
    columns: pd.Index,
    currency: str | None,
    factors: pd.Index,
    kinds: Callable[[list[Surface], Rows], NDArray[np.str_]],
) -> Terms:
    """It needs no prices. `kinds` is told the surfaces, and which columns are interest rates."""
    is_option, surfaces = contracts.is_option, _surfaces_of(contracts, columns)
    surface = _places(
        pd.Index([each.name for each in surfaces], dtype=object), contracts.volatility
    )
    rates = [
        _places(columns, names) for names in (contracts.rate_column, contracts.dividend_column)
    ]
    priced_by = np.where(is_option, contracts.underlying, contracts.names.to_numpy(object))

    numbers, named = pd.factorize(contracts.currency)
    base = base_currency(currency, [name for name in named if name != ""])
    scales, legs, powers = _packed_conversions(list(named), base, columns)
    sources = np.array([_places(columns, priced_by), *rates, *legs[numbers].T]).T
    product = _of_underlying(contracts, contracts.product)
    family, family_names = pd.factorize(np.where(product != "", product, priced_by))
    return Terms(
        contracts=contracts,
        currency=base,
        columns=columns,
        kinds=kinds(surfaces, _rate_columns(sources)),
        factors=factors,
        sources=sources,
        surface=surface,
        surfaces=_packed_surfaces(surfaces),
        last_day=np.fmin(contracts.expiry, _of_underlying(contracts, contracts.expiry)),
        on_future=is_option & _of_underlying(contracts, contracts.is_future),
        family=family,
        family_names=pd.Index(family_names),
        currency_number=numbers,
        scales=scales,
        legs=legs,
        powers=powers,
    )


def _surfaces_of(contracts: Contracts, columns: pd.Index) -> list[Surface]:
    return find_surfaces(pd.unique(contracts.volatility[contracts.volatility != ""]), columns)


def _rate_columns(sources: Rows) -> Rows:
    places = np.unique(sources[:, [RATE, DIVIDEND]])
    return places[places >= 0]


def _places(known: pd.Index, names: Names) -> Rows:
    """Where each name is: ONE if it is blank, and UNKNOWN if it is not there."""
    places = known.get_indexer(pd.Index(names, dtype=object))
    return np.where(names == "", ONE, np.where(places < 0, UNKNOWN, places))


def _of_underlying(contracts: Contracts, values: Any) -> Any:
    """For an option the entry of its underlying, and for any other instrument its own."""
    places = _places(contracts.names, contracts.underlying)
    return np.where(places >= 0, values[np.maximum(places, 0)], values)


def _in_underlyings_currency(contracts: Contracts) -> Contracts:
    inherited = _of_underlying(contracts, contracts.currency)
    return replace(
        contracts, currency=np.where(contracts.currency == "", inherited, contracts.currency)
    )


def _without_option_prices(prices: pd.DataFrame, contracts: Contracts) -> pd.DataFrame:
    if len(names := prices.columns.intersection(contracts.names[contracts.is_option])):
        warn(
            "option-prices-ignored",
            f"Options are valued by their model, so these price columns are not used: "
            f"{show_all(names)}. To match today's, use the contracts' column 'price'.",
        )
    return prices.drop(columns=names)


def _packed_conversions(
    named: list[str], base: str | None, columns: pd.Index
) -> tuple[Floats, Rows, Floats]:
    scales, legs, powers = (
        np.ones(len(named)),
        np.full((len(named), 2), ONE),
        np.ones((len(named), 2)),
    )
    for number, conversion in enumerate(conversions(named, base, columns)):
        if conversion is None:
            legs[number] = UNKNOWN
            continue
        scales[number] = conversion.scale
        for leg, (column, power) in enumerate(conversion.legs):
            legs[number, leg], powers[number, leg] = column, power
    return scales, legs, powers


def _packed_surfaces(found: list[Surface]) -> Surfaces:
    constants = [
        Surface("", np.zeros(1), np.ones(1), np.array([place])) for place in (ONE, UNKNOWN)
    ]
    surfaces = found + constants
    days, ratios = np.array([(len(each.days), len(each.ratios)) for each in surfaces]).T
    axis_starts, point_starts = (np.cumsum(size) - size for size in (days + ratios, days * ratios))
    return Surfaces(
        np.column_stack([axis_starts, days, ratios, point_starts]).astype(np.int64),
        np.concatenate([axis for each in surfaces for axis in (each.days, each.ratios)]),
        np.concatenate([each.columns for each in surfaces]),
    )


def _check_volatilities(prices: pd.DataFrame, terms: Terms, surfaces: list[Surface]) -> None:
    contracts = terms.contracts
    if (constant := contracts.is_option & (terms.surface == ONE)).any():
        warn(
            "constant-volatility",
            "These options name no column or surface of volatilities, so theirs stays the same in "
            "every scenario and their margin lacks that risk: "
            f"{show_all(contracts.names[constant])}.",
        )
    on_surface = terms.surface >= 0
    lognormal = np.flatnonzero(on_surface & ~contracts.normal)
    numbers, firsts = np.unique(terms.surface[lognormal], return_index=True)
    typical = prices.iloc[:, terms.surfaces.points_of(numbers)].median().to_numpy()
    ends = np.cumsum(terms.surfaces.sizes()[numbers])
    if len(high := np.flatnonzero(typical > GREATEST_USUAL_VOLATILITY)):
        row = lognormal[firsts[np.searchsorted(ends, high[0], "right")]]
        column = terms.columns[terms.surfaces.points_of(numbers)[high[0]]]
        raise InputError(
            f"The volatility of {show(contracts.names[row])} is in percent, it seems: the column "
            f"{show(column)} is typically {typical[high[0]]:.3g}. Divide it by 100, so that 20% is "
            "0.2; or, if it is in the units of the price, set the option's model to 'normal'."
        )
    unscaled = (
        on_surface
        & contracts.normal
        & np.isnan(contracts.implied_volatility)
        & np.isnan(contracts.price)
    )
    if len(mixed := np.flatnonzero(unscaled & np.isin(terms.surface, numbers))):
        name = surfaces[terms.surface[mixed[0]]].name
        raise InputError(
            f"{show(contracts.names[mixed[0]])} has the normal model, whose volatility is in the "
            f"units of the price, but lognormal options use {show(name)} too. "
            "Give it a column of its own, or its own implied_volatility."
        )


def _check_rates(prices: pd.DataFrame, columns: Rows) -> None:
    largest = prices.iloc[:, columns].abs().max()
    if len(high := largest[largest >= GREATEST_RATE]):
        raise InputError(
            f"The column {show(high.index[0])} is an option's rate or dividend, and reaches "
            f"{high.iloc[0]:g}, which looks like a percentage. Divide it by 100."
        )
