"""From prices to risk factors, and from their scenarios to the P&L of instruments."""
