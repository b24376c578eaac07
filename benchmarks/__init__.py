"""Benchmarks of nls beside its peers. Run `python -m benchmarks --help`."""
