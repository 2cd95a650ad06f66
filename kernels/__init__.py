"""Compiled loops, in a folder for each job. Arrays in, arrays out; callers check the input."""
