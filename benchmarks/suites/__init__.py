"""What asv tracks."""

from . import parametric_cases, pricing_cases, statistics_cases  # noqa: F401  (they add their cases)
