"""Option prices, greeks and implied volatilities, and contracts revalued in scenarios."""
