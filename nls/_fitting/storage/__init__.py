"""Fits in files and pickles."""
