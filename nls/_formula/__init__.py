"""Formulas: text that becomes a function with exact derivatives, and is never run as code."""
