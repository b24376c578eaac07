"""Reads tables as people save them, and refuses what it would have to guess."""
