"""Statistical tests of a VaR model's record."""

from ._coverage import Outcome, conditional_coverage, independence, kupiec

__all__ = ["Outcome", "conditional_coverage", "independence", "kupiec"]
