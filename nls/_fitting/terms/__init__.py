"""The sums of squares that a fit adds up: curves with their noise, and priors."""
