"""Functions with SciPy's arguments and results, and the check of derivatives."""
