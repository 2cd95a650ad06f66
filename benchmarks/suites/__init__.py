"""What asv tracks."""

from . import (  # noqa: F401  (they add their cases)
    clearing_cases,
    parametric_cases,
    pricing_cases,
    statistics_cases,
)
