"""Traced functions: a NumPy function, run on placeholders, leaves a graph."""
