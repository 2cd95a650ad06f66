"""Tests that hold this code to the released version 0.1.0, as recorded by record.py."""
