"""Add-on charges for `MarginPolicy(charges=...)`, and the base class of a user's own."""

from ._io.figures import read_figures
from ._margin.accounts import Accounts
from ._margin.by_name import ByName
from ._margin.steps.base import Charge
from ._margin.steps.bid_ask import BidAsk
from ._margin.steps.concentration import Concentration
from ._margin.steps.flat_rate import FlatRate
from ._margin.steps.gross_floor import GrossFloor
from ._margin.steps.short_option_minimum import ShortOptionMinimum

__all__ = [
    "Accounts",
    "BidAsk",
    "ByName",
    "Charge",
    "Concentration",
    "FlatRate",
    "GrossFloor",
    "ShortOptionMinimum",
    "read_figures",
]
