"""Least-squares problems shared by the tests and the benchmarks."""
