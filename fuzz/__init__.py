"""Fuzzers of what users type and save. Each runs as python -m fuzz.NAME."""
