/* Let s(t) = -(B + t M)^-1 g, and let wanted(t) be the length that the shift t belongs with: the
 * radius, or (t / weight)^(1 / (power - 2)) if that is less. We seek |s(t)| = wanted(t).
 *
 * Where B + t M is positive definite, 1/|s(t)| is concave, increasing and nearly linear. Replacing
 * it by its tangent gives a scalar equation whose root never exceeds the shift we seek, so from the
 * first step that is too long the shifts rise to it, and fast.
 *
 * In the hard case every s(t) is too short, and the shift is minus the least eigenvalue of (B, M).
 * Inverse iteration then finds an eigenvector z, and s + tau z has the wanted length. */
#include "steps/secular.h"

#include "base/vector.h"

#include <float.h>

/* The relative accuracy of the step's length, and of the model's value in the hard case. Where
 * factorizations are expensive it is about that of Moré and Sorensen. */
static const double TOLERANCE = 1e-9, EXPENSIVE_TOLERANCE = 0.2;
static const double HARD_TOLERANCE = 1e-12, EXPENSIVE_HARD_TOLERANCE = 0.1;
/* A tolerance above this asks only for about the right length, whatever the shift. */
static const double LOOSE_TOLERANCE = 0.01;
/* A safeguarded shift keeps this share of the bracket from its lower end, where B may be singular.
 */
static const double BRACKET_MARGIN = 0.01;
/* The first shift to try on a B that is indefinite, whose diagonal is about 1 in the metric. */
static const double FIRST_SHIFT = 1e-4;
/* From here on, the changes in the shift should shrink quadratically. */
static const double SMALL_CHANGE = 1e-4;

typedef struct Search {
  Secular *secular;
  const Subproblem *problem;
  Step *step;
  double least;     /* the shift that the weight demands whatever the length */
  double low, high; /* the shift lies between these */
  double growth;    /* the factor to try while `high` is unknown */
  bool indefinite;  /* B + t M has been seen to be indefinite, for some t >= 0 */
  bool has_direction;
  double last_change; /* of the shift, relative */
  double tolerance, hard_tolerance;
} Search;

void secular_create(Secular *secular, Context *context, Arena *arena, LinearSolver *solver, int n) {
  *secular = (Secular){.context = context, .solver = solver};
  secular->image = RESERVE(arena, double, n);
  secular->solved = RESERVE(arena, double, n);
  secular->direction = RESERVE(arena, double, n);
}

static bool weight_sets_length(const Subproblem *problem) {
  return problem->power > 2 && problem->weight > 0;
}

static double wanted_length(const Subproblem *problem, double shift) {
  if (!weight_sets_length(problem)) return problem->radius;
  return smaller(length_to_power(shift / problem->weight, 1 / (problem->power - 2)),
                 problem->radius);
}

/* The t > 0 with t = weight (a + b t)^-exponent, for b > 0. */
static double root_for_weight(double weight, double exponent, double a, double b) {
  if (exponent == 1) {
    const double root = hypot(a, 2 * sqrt(b) * sqrt(weight));
    return a > 0 ? 2 * weight / (a + root) : (root - a) / (2 * b);
  }
  /* With t = origin + e^u, the equation in logarithms is convex and increasing in u. */
  const double origin = larger(-a / b, 0), offset = larger(a, 0);
  double u = (log(weight) - exponent * log(b)) / (1 + exponent);
  for (int k = 0; k < 50; k++) {
    const double beyond = exp(u), t = origin + beyond, inverse_length = offset + b * beyond;
    const double change = (log(t) + exponent * log(inverse_length) - log(weight)) /
                          (beyond / t + exponent * b * beyond / inverse_length);
    if (!(change > 1e-14)) break;
    u -= smaller(change, 30);
  }
  return origin + exp(u);
}

/* The shift that would be right if 1/|s(t)| were its tangent at the present one. *stretch becomes
 * the ratio of the length there to the present length. */
static double tangent_root(const Search *search, double *stretch) {
  const Subproblem *problem = search->problem;
  const Step *step = search->step;
  Secular *secular = search->secular;
  const int n = problem->quadratic->n;
  metric_multiply(problem->metric, step->s, secular->image);
  vector_scale(n, 1 / step->length, secular->image, secular->image);
  vector_copy(n, secular->image, secular->solved);
  secular->solver->table->solve(secular->solver, secular->solved);
  const double rate = larger(vector_dot(n, secular->image, secular->solved), DBL_MIN);

  /* The tangent is (a + rate t) / |s|. */
  const double a = 1 - rate * step->shift, exponent = problem->power - 2;
  double root = larger((step->length / problem->radius - a) / rate, search->least);
  if (weight_sets_length(problem)) {
    const double weight = problem->weight * length_to_power(step->length, exponent);
    root = larger(root_for_weight(weight, exponent, a, rate), root);
  }
  *stretch = 1 / larger(a + rate * root, 0);
  return root;
}

/* Improves `direction`, of unit length, as the eigenvector of the least eigenvalue, and returns its
 * Rayleigh quotient z'(B + shift M)z. */
static double inverse_iteration(Search *search) {
  Secular *secular = search->secular;
  const Metric *metric = search->problem->metric;
  const int n = metric->n;
  double *z = secular->direction, quotient = 0;
  for (int k = 0; k < 3; k++) {
    if (search->has_direction) {
      metric_multiply(metric, z, secular->image);
    } else {
      uint64_t seed = 1;
      vector_random(n, &seed, z);
      vector_zero(n, secular->image);
      metric_add_root_transposed(metric, 1, z, secular->image);
      search->has_direction = true;
    }
    vector_copy(n, secular->image, z);
    secular->solver->table->solve(secular->solver, z);
    const double length = metric_length(metric, z);
    vector_scale(n, 1 / length, z, z);
    quotient = vector_dot(n, z, secular->image) / length;
  }
  return quotient;
}

/* For a step that is too short: raises the lower bound, and completes the step along the
 * eigenvector if that brings the model close enough to its minimum. */
static bool try_hard_case(Search *search, double wanted) {
  const Subproblem *problem = search->problem;
  Step *step = search->step;
  const int n = problem->quadratic->n;
  const double quotient = inverse_iteration(search), *z = search->secular->direction;
  search->low = larger(step->shift - quotient, search->low);

  metric_multiply(problem->metric, z, search->secular->image);
  const double overlap = vector_dot(n, search->secular->image, step->s);
  const double missing = (wanted - step->length) * (wanted + step->length);
  const double tau = missing / (overlap + copysign(sqrt(square(overlap) + missing), overlap));
  const double excess = square(tau) * quotient;
  if (!(excess <= search->hard_tolerance * (step->decrement + step->shift * square(wanted))))
    return false;

  const double gain = -tau * vector_dot(n, problem->quadratic->gradient, z);
  vector_add(n, tau, z, step->s);
  step->curvature = step->decrement + 2 * gain + excess - step->shift * square(wanted);
  step->decrement += gain;
  step->length = wanted;
  return true;
}

static double safe_shift(Search *search) {
  if (search->high < INFINITY)
    return larger(sqrt(search->low) * sqrt(search->high),
                  search->low + BRACKET_MARGIN * (search->high - search->low));
  const double shift = search->low > 0 ? search->growth * search->low : FIRST_SHIFT;
  search->growth = smaller(square(search->growth), 1e16);
  return shift;
}

/* Tests the step at the present shift. Returns true if it will do, else the next shift to try. */
static bool settle(Search *search, double *next) {
  const Subproblem *problem = search->problem;
  const Step *step = search->step;
  const double shift = step->shift, wanted = wanted_length(problem, shift);
  const bool too_short = step->length <= wanted;
  /* With no length to aim for, and no minimum at the least shift, any definite shift must do. */
  const bool unbounded = wanted == INFINITY && search->indefinite;
  if (step->length == 0 || (too_short && (shift <= search->least || unbounded))) return true;
  if (problem->lenient && step->length <= 2 * problem->radius) return true;
  if (too_short)
    search->high = shift;
  else
    search->low = shift;

  double stretch = 1;
  *next = tangent_root(search, &stretch);
  const double change = fabs(*next - shift) / larger(*next, shift);
  /* Small changes shrink quadratically, unless they are the factorization's rounding error. */
  if (search->last_change < SMALL_CHANGE && change > search->last_change / 4 &&
      fabs(stretch - 1) < SMALL_CHANGE)
    return true;
  search->last_change = change;
  const bool near_shift = change <= search->tolerance;
  const bool near_length = fabs(stretch - 1) <= search->tolerance;
  if (near_length && (near_shift || !too_short || search->tolerance > LOOSE_TOLERANCE)) return true;
  if (search->high - search->low <= 4 * DBL_EPSILON * shift && !too_short) return true;

  if (too_short && search->indefinite && try_hard_case(search, wanted)) return true;
  const bool above_low =
      *next > search->low || (too_short && !search->indefinite && *next >= search->low);
  if (!above_low && too_short && search->indefinite)
    *next = search->low + BRACKET_MARGIN * (search->high - search->low);
  else if (!above_low || *next >= search->high)
    *next = safe_shift(search);
  return *next == shift;
}

static Factorization solve_at(Search *search, double shift) {
  Secular *secular = search->secular;
  const Subproblem *problem = search->problem;
  Step *step = search->step;
  Context *context = secular->context;
  LinearSolver *solver = secular->solver;

  solver->forcing = problem->forcing;
  const Instant begin = secular->internal ? (Instant){0} : stage_begin(context);
  Factorization outcome =
      solver->table->factorize(solver, problem->quadratic, problem->metric, shift);
  if (outcome == INDEFINITE && problem->modifiable && solver->table->factorize_modified &&
      solver->table->factorize_modified(solver, problem->metric))
    outcome = FACTORIZED;
  if (!secular->internal) {
    STAGE_END(context, begin, factorize);
    context->inform.factorizations += !solver->reused;
    context->inform.factorization_status = outcome == INDEFINITE;
    if (outcome != ABANDONED && solver->expensive && out_of_time(context)) outcome = ABANDONED;
  }
  if (outcome != FACTORIZED) return outcome;

  solver->pinned = problem->quadratic->pinned;
  step->shift = shift;
  step->decrement = linear_solver_minimize(solver, problem->quadratic, step->s);
  if (context->inform.status < 0) return ABANDONED;
  step->length = metric_length(problem->metric, step->s);
  step->curvature = step->decrement - shift * square(step->length);
  if (context->verbosity >= 2 && !secular->internal)
    print_line(context, context->control->out, "        %s: shift %.3e gives length %.3e",
               solver->route, shift, step->length);
  return isfinite(step->curvature) ? FACTORIZED : INDEFINITE;
}

static Search new_search(Secular *secular, const Subproblem *problem, Step *step) {
  const struct nls_rqs_control_type *control = &secular->context->control->rqs_control;
  const double least = problem->power == 2 ? problem->weight : 0;
  const bool expensive = secular->solver->expensive;
  Search search = {secular,
                   problem,
                   step,
                   least,
                   .low = least,
                   .high = INFINITY,
                   .growth = 4,
                   .last_change = INFINITY,
                   .tolerance = expensive ? EXPENSIVE_TOLERANCE : TOLERANCE,
                   .hard_tolerance = expensive ? EXPENSIVE_HARD_TOLERANCE : HARD_TOLERANCE};
  if (!secular->internal && control->stop_normal >= 0) search.tolerance = control->stop_normal;
  if (!secular->internal && control->stop_hard >= 0) search.hard_tolerance = control->stop_hard;
  return search;
}

Progress secular_solve(Secular *secular, const Subproblem *problem, Step *step) {
  enum { USUAL_LIMIT = 60, LAST_RESORT = 200 };
  const int given = secular->context->control->rqs_control.max_factorizations;
  const int limit = given > 0 && !secular->internal ? smaller_int(given, USUAL_LIMIT) : USUAL_LIMIT;
  const bool fixed_shift = wanted_length(problem, 1) == INFINITY && !weight_sets_length(problem);
  Search search = new_search(secular, problem, step);
  double shift =
      fixed_shift && !problem->lenient ? search.least : larger(problem->shift_guess, search.least);

  for (int count = 1; count <= LAST_RESORT && isfinite(shift); count++) {
    const Factorization outcome = solve_at(&search, shift);
    if (outcome == ABANDONED) return HALTED;
    if (outcome == INDEFINITE) {
      search.indefinite = true;
      search.low = shift;
      /* Once the limit is near, go back to a shift that is known to give a step. */
      shift = count + 1 >= limit && shift < search.high && search.high < INFINITY
                  ? search.high
                  : safe_shift(&search);
    } else if (count >= limit || settle(&search, &shift)) {
      step->predicted = step->decrement - step->curvature / 2;
      step->is_alternative = false;
      step->uncut_length = 0;
      if (secular->solver->table->shorten)
        secular->solver->table->shorten(secular->solver, step->s);
      return DONE;
    }
  }
  return halt(secular->context, NLS_FACTORIZATION_FAILED,
              "No shift gave a finite step: the derivatives are too large. Rescale the problem.");
}
