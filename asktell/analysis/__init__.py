"""What the results say about the problem. Pure NumPy and SciPy: no I/O, storage or HTML."""
