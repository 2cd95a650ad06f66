"""Compiled loops, one algorithm a file. Arrays in, arrays out; callers check the input."""
