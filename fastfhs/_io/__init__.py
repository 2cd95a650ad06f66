"""Files in and out."""

from .contracts import read_contracts
from .positions import read_positions
from .prices import read_prices

__all__ = ["read_contracts", "read_positions", "read_prices"]
