"""Data as they come, and the checked observations that are made of them.

Nothing here runs a model.
"""
