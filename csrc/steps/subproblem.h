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
#include "steps/box.h"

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
  bool modifiable; /* any descending step will do, so an indefinite B may be changed as is handiest
                    */
  bool truncated;  /* the Lanczos solver is to stop where conjugate gradients would leave the radius
                    */
  /* For an iterative solver: the reduction of its residual that suits this step, and a decrement
   * beyond which the caller has learnt what it wanted to. */
  double forcing, enough;
  int most_iterations;  /* for a large problem, if the caller wants fewer than usual; else 0 */
  const Box *box;       /* that the step must keep within, or NULL; M is then diagonal */
  bool first_face_only; /* it need only leave the unknowns that are held where they are */
} Subproblem;

typedef struct Step {
  double *s;
  double shift;
  double length;       /* |s| */
  double decrement;    /* -g's */
  double curvature;    /* s'Bs */
  double predicted;    /* the decrease in f that the model expects */
  double uncut_length; /* what the length would have been, if a bound cut the step short; else 0 */
  /* Set by a model that has put a step of its own in s, which the other members do not describe:
   * the slope of f along it, or 0 if it hardly descends. */
  bool is_alternative;
  double alternative_slope;
} Step;

/* Fills in a step that was not found by a shift, giving it the one that would hold it back as much.
 */
static inline void step_describe(Step *step, double length, double decrement, double curvature) {
  const double shift = length > 0 ? fmax(decrement - curvature, 0) / length / length : 0;
  *step = (Step){.s = step->s,
                 .shift = shift,
                 .length = length,
                 .decrement = decrement,
                 .curvature = curvature,
                 .predicted = decrement - curvature / 2};
}

/* Shares of the curvature along a step that its shift may account for. Below the first the shift
 * hardly changes the step. Above the second it, and not the model, sets the length. */
static const double SLIGHT_SHIFT = 0.01, DOMINANT_SHIFT = 0.5;

/* Whether the shift accounts for at most this share of the curvature along the step. */
static inline bool step_is_free(const Step *step, double share) {
  return step->shift * step->length * step->length <= share * step->decrement;
}

/* The subproblem whose solution is the full step, after a shift if B is not positive definite. */
static inline Subproblem unconstrained(const Subproblem *given) {
  Subproblem problem = *given;
  problem.power = 2;
  problem.radius = INFINITY;
  return problem;
}

static inline double length_to_power(double length, double exponent) {
  return exponent == 1 ? length : pow(length, exponent);
}

/* The weight for which this step is the exact solution. */
static inline double step_weight(const Step *step, double power) {
  return step->length > 0 ? step->shift / length_to_power(step->length, power - 2) : 0;
}

#endif
