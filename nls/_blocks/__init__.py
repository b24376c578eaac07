"""One problem whose rows come in blocks."""
