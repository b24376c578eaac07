"""`least_squares` and `curve_fit`: SciPy's arguments in, and SciPy's results out."""
