"""The usual names of the columns of position files."""

import re

from .._data.column_names import ANY_INSTRUMENT, Ranks, name_set, ranked_names
from .._data.price_fields import PRICE
from .options import Options

PORTFOLIO = ranked_names(
    "portfolio",
    "portfolioid portfolioname portfoliocode account accountid accountname accountnumber accountno "
    "accountcode acct book bookid fund fundname fundid member memberid clearingmember client "
    "clientid customer konto depot compte portefeuille cuenta cartera",
)
NOTIONAL = name_set("notional notionalvalue notionalamount")
MARKET_VALUE = name_set("marketvalue mktvalue mktval positionvalue marktwert kurswert")
EXPOSURE = (
    *ranked_names("exposure", "exposures netexposure deltaexposure exposureamount"),
    NOTIONAL,
    MARKET_VALUE,
    *ranked_names("value amount betrag wert montant"),
)
SIDE = name_set("side direction longshort buysell ls bs sign positiontype")
QUANTITY = name_set("shares sharesheld quantity qty units")
MULTIPLIER = ranked_names("multiplier", "contractmultiplier contractsize pointvalue")
# These may divide a member's positions into accounts, which must not be netted.
SEGREGATION = re.compile(
    r"(sub|position|margin|clearing)?(account|acct|client|customer|portfolio|origin|seg|segregat"
    r"(ed|ion)|house(client)?|clienthouse)(id|no|number|name|code|type|class|category|flag)?"
)
# These describe an instrument or a position, so they cannot tell portfolios apart.
DESCRIPTIONS = name_set(
    "name description issuer sector industry subindustry assetclass assettype securitytype "
    "instrumenttype country location region exchange currency ccy marketcurrency localcurrency "
    "fxrate weight weightpct pctweight parvalue price cost "
    "coupon couponpct maturity expiry duration rating accrualdate effectivedate "
    "note notes comment comments remark remarks"
).union(SIDE, QUANTITY, *ANY_INSTRUMENT, *EXPOSURE, *PRICE, *MULTIPLIER)

TOTAL = re.compile(
    r"(?i)(.* )?((grand ?|sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計)( .*|:)?"
)


def amounts(options: Options) -> Ranks:
    """The names of the column that sizes a position."""
    return (
        (QUANTITY, name_set("contracts lots position netposition"))
        if options.quantities
        else EXPOSURE
    )
