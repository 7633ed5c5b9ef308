"""Choosing the next point. Pure NumPy and SciPy: no I/O, no clock, no global randomness."""
