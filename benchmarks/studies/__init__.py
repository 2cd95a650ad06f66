"""Seeded studies, whose tables are in the manual."""
