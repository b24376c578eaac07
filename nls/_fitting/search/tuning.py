"""The thresholds of the search, each with its reason. None has units.

tests/fitting/search/test_heuristics.py turns each heuristic off, and shows what is then lost.
"""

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

# Candidates

#: The variables that give scales. Each further one would thin the candidates of the others.
MOST_VARIABLES = 8
#: The share of a parameter's values that follow what the graph says of it. The rest are of any
#: kind, since the graph may mislead.
BY_ROLE = 0.9
#: The share that are its start, or within a factor of ten of it, since a start tells the units.
BY_START = 0.3
#: Of lengths, rates and sizes. Most models mean them to be positive, but a decay may grow.
NEGATIVE_SHARE = 0.25
#: Of the places, beyond each end of the data, where a pole or a threshold may be.
BEYOND_SHARE = 0.06
#: How much a place is favoured for its squared residual, beside the mean square. A peak that the
#: best fit lacks is where the residuals are large.
RESIDUAL_WEIGHT = 1.0
#: Of the frequencies, drawn by the residuals' spectrum. The right one's basin is very narrow.
SPECTRUM_SHARE = 0.6
#: Of the values that lie between two bounds. The rest are spread over that range, since the
#: bounds may know the scale better than the data do.
KEPT_SHARE = 0.7
#: After the first round, the share of candidates that keep all but a few of the best fit's values.
#: Many peaks are found a few at a time, and never all at once.
NEAR_SHARE = 0.5
#: How many values such a candidate draws again, at random from these. Two make a peak.
REDRAWN = (1, 2, 2, 2, 3)
#: Under a loss, of the solve for the linear parameters, or outliers would rank the candidates.
REWEIGHTINGS = 3
#: Candidates over which a function's term must stay the same, before its calls are saved.
CONSTANT_AFTER = 12

# Local fits

#: Candidates, local fits, and the most rounds: for a compiled model, and for a function.
COMPILED_ROUNDS, FUNCTION_ROUNDS = (256, 8, 16), (200, 3, 12)
#: A compiled model is cheap, so it gets so many rounds for each parameter that is drawn, even if
#: all seems well. With many, a wrong minimum may leave residuals that look like noise.
ROUNDS_A_PARAMETER = 1
#: Candidates kept for each local fit, since the best are often alike.
SHORTLIST = 6
#: Candidates whose residuals differ by less than this share of their norm lead to one minimum,
#: so only the best is fitted.
SAME_BASIN = 0.3
#: Fits whose residuals differ by less than this share have reached one minimum.
SAME_MINIMUM = 0.03
#: Of a short fit; and of the best so far if it needs more, as it does in a long valley.
ITERATIONS, MORE_ITERATIONS = 30, 90
#: For the short fits. The last fit, which is the caller's own, makes the result accurate.
LOOSE_TOLERANCE = 1e-4
#: Whole peaks are moved about when chi-square has fallen to this share of what it last was.
NEW_BEST = 0.99
#: The peaks that are moved. The moves grow as the square of this.
MOST_PEAKS = 6

# Parameters that give one curve

#: Two visits to one minimum within this share of chi-square differ in form alone. The one with
#: fewer negative amplitudes is kept.
SAME_CHISQR = 1e-6
#: A move keeps the curve if the residuals change by less than these shares of their norm and of
#: the data's. The first allows for a short fit's loose tolerance.
SAME_CURVE, SAME_CURVE_ROUNDING = 1e-2, 1e-9
#: The parameters that are moved, the moves of each kind, and the variables that may be grids.
MOST_MOVED, MOST_MOVES, MOST_GRIDS = 12, 8, 3

# The last fits

#: The caller's own fits, from the lowest minima.
MOST_LAST_FITS = 4
#: Another minimum is about as good if chi-square is higher by less than this many variances.
ABOUT_AS_GOOD = 6.0
#: It is another curve if the squares of the differences add up to more than so many variances.
ANOTHER_CURVE = 0.25
#: Shares of chi-square: one that rounding explains, and one that shows that a search has helped.
ROUNDING_SHARE, REAL_GAIN = 1e-10, 1e-6
