"""The thresholds of the search, each with its reason. None has units."""

# Limits

#: Evaluations for a search that nobody asked for: so many, and more for each free parameter. A
#: whole search of one curve takes fewer, so this binds only on groups that the model cannot fit.
LEAST_WORK, WORK_A_PARAMETER = 10_000, 3_000
#: In place of that, for one fit of a function, whose calls may take any time.
MOST_SECONDS = 2.0
#: Of what the caller's limits leave. The rest is for the last fit.
SEARCH_SHARE = 0.75
#: A compiled model is searched on a sample of so many points, so that the cost does not grow.
MOST_POINTS = 2000
#: For the short fits. The last fit, which is the caller's own, makes the result accurate.
LOOSE_TOLERANCE = 1e-4

# The last fits

#: The caller's own fits, from the lowest minima.
MOST_LAST_FITS = 4
#: Another minimum is about as good if chi-square is higher by less than this many variances.
ABOUT_AS_GOOD = 6.0
#: It is another curve if the squares of the differences add up to more than so many variances.
ANOTHER_CURVE = 0.25
#: Shares of chi-square: one that rounding explains, and one that shows that a search has helped.
ROUNDING_SHARE, REAL_GAIN = 1e-10, 1e-6
