"""Minimizes an objective by the fastest route that its terms allow, and scales the errors."""
