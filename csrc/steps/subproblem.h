/* The subproblem behind every step:
 *
 *   minimize  q(s) + weight/power |s|^power   subject to  |s| <= radius,
 *
 * in the norm of a metric M. Its solution is s = -(B + shift M)^-1 g for the least shift at which
 * B + shift M is positive semidefinite, shift >= weight |s|^(power - 2) and |s| <= radius. */
#ifndef NLS_STEPS_SUBPROBLEM_H
#define NLS_STEPS_SUBPROBLEM_H

#include "linalg/metric.h"
#include "linalg/quadratic.h"

#include <math.h>

typedef struct Subproblem {
  const Quadratic *quadratic;
  const Metric *metric;
  double weight, power; /* weight >= 0 and power >= 2 */
  double radius;        /* may be INFINITY */
  double shift_guess;
  /* The guess itself will do if its step is not far outside the radius. Any shift gives the exact
   * step for some weight, so this saves factorizations at no cost but a less predictable weight. */
  bool lenient;
  /* For an iterative solver: the reduction of its residual that suits this step, and a decrement
   * beyond which the caller has learnt what it wanted to. */
  double forcing, enough;
} Subproblem;

typedef struct Step {
  double *s;
  double shift;
  double length;    /* |s| */
  double decrement; /* -g's */
  double curvature; /* s'Bs */
  double predicted; /* the decrease in f that the model expects */
} Step;

static inline double length_to_power(double length, double exponent) {
  return exponent == 1 ? length : pow(length, exponent);
}

/* The weight for which this step is the exact solution. */
static inline double step_weight(const Step *step, double power) {
  return step->length > 0 ? step->shift / length_to_power(step->length, power - 2) : 0;
}

#endif
