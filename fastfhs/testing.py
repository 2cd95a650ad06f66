"""Checks for a model of your own."""
