"""The thresholds of orthogonal distance regression, each with its reason. None has units.

tests/fitting/terms/test_odr_heuristics.py turns each heuristic off, and shows what is then lost.
"""

# The solves

#: `stop_orthogonal` of a cheap fit that comes first. Far from the points, the feet take many steps.
ROUGH_TOLERANCE = 1e-3
#: That fit is to a sample of so many points, if there are four times as many.
SAMPLE = 2048
#: Each after finding nearer feet.
MOST_SOLVES = 4
#: The feet are sought afresh if a squared change of distance exceeds this share of the mean
#: square. A curve that has moved so far may have left a foot on the wrong flank of a peak.
FAR_MOVE = 0.25
#: After so many of Newton's steps for the feet, a break is looked for. A whole smooth fit seldom
#: takes more, and one along a jump would take thousands.
MANY_STEPS = 64
#: A foot is not where its distance says if its gap in y exceeds twice the longest distance, by
#: this share of the largest y. The curve is then too steep for the digits of x.
STEEP_GAP = 1e-4

# Newton's method for the feet

#: On the last step, over the typical distance, whose error is about its cube.
FOOT_TOLERANCE = 1e-4
MOST_STEPS = 100
#: What is left of a step that led further from the point.
SHORTENING = 0.25
#: Of Newton's matrix, where Gauss-Newton's are at least 1. Below it the point is near the centre of
#: curvature, where Newton's step may lead to the farthest place.
LEAST_PIVOT = 0.01
#: Of a function's differences by x. It is near the best for a central difference.
RELATIVE_STEP = 1e-5

# Breaks

#: Distances within which a break matters: over the root of 2, to meet a crease that is oblique to
#: both variables.
BREAK_REACH = 1.5
#: A slighter corner changes a squared distance by under 1e-5 of itself.
LEAST_ANGLE = 3e-3
#: A turn narrower than these leave is as hard for Newton's method as a corner.
HALVINGS = 10

# The search for the feet, on a curve with breaks

#: With errors. Each multiplies the cost by about a hundred.
MOST_VARIABLES = 2
#: Typical distances that are searched first, so that a narrow peak beside a far point is seen.
FIRST_REACH = 4
#: The height of a cell's strip, in second differences: the depth of the cusp of |u|^(1/4), if that
#: falls in mid-cell.
STRIP = 4
#: Cells of one curve. Noise in its values would multiply them at every cut.
MOST_KEPT = 16
