"""Orthogonal distance regression: fits with errors in x."""
