"""Slow, obvious NumPy versions of the formulas. They share no code with the product."""
