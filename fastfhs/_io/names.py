"""The usual names of columns. Case, accents, spaces and punctuation do not count."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from .._base.errors import InputError
from .._base.labels import show, show_all
from .numbers import CURRENCY
from .options import Options

Ranks = tuple[frozenset[str], ...]  # groups of names, the preferred first

_IN_CURRENCY = re.compile(rf"[ _]*[(\[](in )?({CURRENCY})[)\]]$|[ _]+(in )?({CURRENCY})$", re.I)


@lru_cache(maxsize=1 << 14)
def plain(name: str) -> str:
    """`Adj. Close (USD)` and `5. adj_close` both give `adjclose`."""
    name = _IN_CURRENCY.sub("", re.sub(r"^\d\. ", "", name.strip()))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold().replace("%", "pct")))


def _ranks(*groups: str) -> Ranks:
    return tuple(frozenset(map(plain, group.split())) for group in groups)


def _words(text: str) -> frozenset[str]:
    return _ranks(text)[0]


DATE = _ranks(
    "date",
    "dates datum fecha дата 日期 日付 날짜 asof asofdate businessdate valuationdate positiondate "
    "reportdate cobdate stichtag",
)
PRICE_DATE = (
    *DATE,
    _words("datetime timestamp tradedate tradingdate pricedate observationdate timeperiod"),
)
FIRST_COLUMN_DATE = _words("day time period index data tag jour")  # elsewhere they may be tickers
PORTFOLIO = _ranks(
    "portfolio",
    "portfolioid portfolioname portfoliocode account accountid accountname accountnumber accountno "
    "accountcode acct book bookid fund fundname fundid member memberid clearingmember client "
    "clientid customer konto depot compte portefeuille cuenta cartera",
)
INSTRUMENT = _ranks(
    "instrument",
    "instrumentid instrumentcode riskfactor",
    "ticker symbol tickersymbol",
    "issuerticker ric bloombergticker",
    "security securityid contract asset wertpapier",
    "isin",
    "cusip",
    "sedol",
    "wkn",
)
INSTRUMENT_NAME = _ranks("instrumentname securityname stock product code", "name")
NOTIONAL = _words("notional notionalvalue notionalamount")
MARKET_VALUE = _words("marketvalue mktvalue mktval positionvalue marktwert kurswert")
EXPOSURE = (
    *_ranks("exposure", "exposures netexposure deltaexposure exposureamount"),
    NOTIONAL,
    MARKET_VALUE,
    *_ranks("value amount betrag wert montant"),
)
PRICE = _ranks(
    "adjclose adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice adjprice "
    "adjustedprice",
    "close closeprice closingprice closelast schluss schlusskurs clôture cierre chiusura "
    "fechamento slot zamkniecie 收盘 收盘价 終値 종가",
    "settle settlement settleprice settlementprice pxsettle",
    "price last lastprice pxlast kurs zuletzt letzter dernier cours último precio prezzo",
    "value",
)
OTHER_FIELDS = _words(
    "open high low volume vol change changepct chg chgpct pctchange dividends dividend stocksplits "
    "splits capitalgains dividendamount splitcoefficient splitratio splitfactor divcash exdividend "
    "adjopen adjhigh adjlow adjvolume openprice highprice lowprice openinterest openint vwap bid "
    "ask turnover trades prevclose previousclose marketcap currency time per pxopen pxhigh pxlow "
    "pxvolume erster eröffnung eröffn hoch tief volumen stücke umsatz ouverture ouv plushaut "
    "plusbas variation apertura máximo mínimo abertura massimo minimo varpct pct 开盘 最高 最低 "
    "成交量 始値 高値 安値 出来高"
)
SIDE = _words("side direction longshort buysell ls bs sign positiontype")
QUANTITY = _words("shares sharesheld quantity qty units")
MULTIPLIER = _ranks("multiplier", "contractmultiplier contractsize pointvalue")
# These may divide a member's positions into accounts, which must not be netted.
SEGREGATION = re.compile(
    r"(sub|position|margin|clearing)?(account|acct|client|customer|portfolio|origin|seg|segregat"
    r"(ed|ion)|house(client)?|clienthouse)(id|no|number|name|code|type|class|category|flag)?"
)
# These describe an instrument or a position, so they cannot tell portfolios apart.
DESCRIPTIONS = _words(
    "name description issuer sector industry subindustry assetclass assettype securitytype "
    "instrumenttype country location region exchange currency ccy marketcurrency localcurrency "
    "fxrate weight weightpct pctweight parvalue price cost "
    "coupon couponpct maturity expiry duration rating accrualdate effectivedate "
    "note notes comment comments remark remarks"
).union(SIDE, QUANTITY, *INSTRUMENT, *INSTRUMENT_NAME, *EXPOSURE, *PRICE, *MULTIPLIER)

TOTAL = re.compile(
    r"(?i)(.* )?((grand ?|sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計)( .*|:)?"
)


def amounts(options: Options) -> Ranks:
    """The names of the column that sizes a position."""
    return (
        (QUANTITY, _words("contracts lots position netposition"))
        if options.quantities
        else EXPOSURE
    )


def matching(header: Sequence[str], ranks: Ranks) -> list[int]:
    """The columns that bear a name of the best group present."""
    names = list(map(plain, header))
    for group in ranks:
        if found := [column for column, name in enumerate(names) if name in group]:
            return found
    return []


def candidates(header: Sequence[str], role: str, ranks: Ranks, options: Options) -> list[int]:
    """The columns that may have a role: the one that the options name, else the usual ones."""
    if role not in (options.columns or {}):
        return matching(header, ranks)
    if (name := (options.columns or {})[role]) is None:
        return []
    exact = [column for column, cell in enumerate(header) if cell.strip() == name]
    return exact or matching(header, (frozenset({plain(str(name))}),))


def find(header: Sequence[str], role: str, ranks: Ranks, options: Options, file: str) -> int | None:
    """The one column with a role, if any."""
    found = candidates(header, role, ranks, options)
    if len(found) > 1:
        names = [header[column] for column in found]
        raise InputError(
            f"In {file}, each of the columns {show_all(names)} could be the {role}. "
            f"Remove all but one, or choose, as in {options.spell_column(role, names[0])}."
        )
    if not found and (name := (options.columns or {}).get(role)) is not None:
        raise InputError(f"{file} has no column {show(name)}. Choose from {show_all(header)}.")
    return found[0] if found else None
