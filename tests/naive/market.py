"""Contracts valued one at a time, straight from the definitions."""

import numpy as np
import pandas as pd

from tests.naive.options import american, european


def is_blank(value):
    return value is None or pd.isna(value)


class NaiveMarket:
    """Volatilities have log returns, and other prices simple ones unless they are `absolute`."""

    def __init__(self, prices, contracts, currency="USD", absolute=()):
        self.prices, self.currency, self.absolute = prices, currency, absolute
        self.contracts = contracts.set_index("instrument")

    def term(self, name, column, default=None):
        known = name in self.contracts.index and column in self.contracts
        return default if not known or is_blank(value := self.contracts.at[name, column]) else value

    def kind_of(self, column):
        if column in self.absolute or self.term(column, "product") in self.absolute:
            return "absolute"
        return "log" if "VOL" in column.upper() else "simple"

    def history(self, column, day):
        """The past returns that move a price column after the close of `day`."""
        before, after = self.prices[column].shift(), self.prices[column]
        if product := self.term(column, "product"):
            expiries = self.contracts["expiry"][self.contracts["product"] == product].sort_values()
            rank = list(expiries.index[expiries > day]).index(column)
            dates = self.prices.index[self.prices.index <= day]
            names = [expiries.index[expiries >= date][rank] for date in dates]
            places = np.arange(len(dates)), self.prices.columns.get_indexer(names)
            before, after = (
                pd.Series(p.to_numpy()[places], dates) for p in (self.prices.shift(), self.prices)
            )
        ratio, kind = after / before, self.kind_of(column)
        return (
            after - before if kind == "absolute" else np.log(ratio) if kind == "log" else ratio - 1
        )[:day].iloc[1:]

    def scenario_levels(self, day, scenarios):
        """A function from a column to its levels. `scenarios` maps past returns to moves."""

        def level(column):
            moves, today = (
                np.asarray(scenarios(self.history(column, day))),
                self.prices.at[day, column],
            )
            kind = self.kind_of(column)
            return (
                today + moves
                if kind == "absolute"
                else today * (np.exp(moves) if kind == "log" else 1 + moves)
            )

        return level

    def levels_on(self, day):
        return lambda column: self.prices[column][:day].dropna().to_numpy()[-1:]

    def exchange_rate(self, name, level):
        currency = self.term(name, "currency", self.currency)
        if currency == self.currency:
            return 1.0
        direct = currency + self.currency
        return level(direct) if direct in self.prices else 1 / level(self.currency + currency)

    def surface(self, name, level, day):
        surface, spot = self.term(name, "volatility"), level(self.term(name, "underlying"))
        if surface in self.prices:
            return level(surface)
        points = {}
        for column in self.prices.columns[self.prices.columns.str.startswith(f"{surface}_")]:
            _, days, ratio = column.split("_")
            points[float(days[:-1]), float(ratio)] = level(column)
        days, ratios = (sorted(set(axis)) for axis in zip(*points, strict=True))
        left, moneyness = (self.term(name, "expiry") - day).days, self.term(name, "strike") / spot
        return sum(
            np.interp(left, days, np.equal(days, d))
            * np.interp(moneyness, ratios, np.equal(ratios, r))
            * values
            for (d, r), values in points.items()
        )

    def price(self, name, level, day, ratio=1.0):
        if (kind := self.term(name, "kind")) not in ("call", "put"):
            return level(name)
        underlying = self.term(name, "underlying")
        rate, dividend = (self.term(name, column, 0.0) for column in ("rate", "dividend"))
        rate, dividend = (
            level(each) if isinstance(each, str) else each for each in (rate, dividend)
        )
        terms = (
            1 if kind == "call" else -1,
            level(underlying),
            self.term(name, "strike"),
            max((self.term(name, "expiry") - day).days, 0) / 365,
            ratio * self.surface(name, level, day),
            rate,
            rate if self.term(underlying, "kind") == "future" else dividend,
        )
        if self.term(name, "style") == "american":
            return american(*terms)
        return european(*terms, normal=self.term(name, "model") == "normal")

    def pnl(self, book, day, level, later):
        """What a book gains from the close of `day` to those levels on the day `later`."""
        total, today = 0.0, self.levels_on(day)
        for name, quantity in book.items():
            own = self.term(name, "implied_volatility")
            ratio = 1.0 if own is None else own / self.surface(name, today, day)
            before, after = (
                self.price(name, today, day, ratio),
                self.price(name, level, later, ratio),
            )
            rate_before, rate = self.exchange_rate(name, today), self.exchange_rate(name, level)
            gain = after * rate - before * (
                rate if self.term(name, "kind") == "future" else rate_before
            )
            total = total + quantity * self.term(name, "multiplier", 1.0) * gain
        return total

    def scenario_pnl(self, book, scenarios, horizon=1, day=None):
        day = self.prices.index[-1] if day is None else day
        return self.pnl(
            book, day, self.scenario_levels(day, scenarios), day + pd.offsets.BDay(horizon)
        )
