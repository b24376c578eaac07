"""Fitting a model with named parameters to data."""
