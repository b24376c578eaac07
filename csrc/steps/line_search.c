/* A backtracking line search along the full step, with Armijo's rule: the predicted decrease is
 * that of f's slope alone.
 *
 * A model may put an alternative step in place of the first trial. If that fails, the search goes
 * on along it if it descends, and else starts again from the full step (Bouaricha and Schnabel). */
#include "base/vector.h"
#include "steps/globalization.h"

/* With less curvature than this beside the slope, the length of a step comes from rounding error.
 */
static const double LEAST_CURVATURE = 1e-8;
/* Interpolation may not shorten a step by more than this (Dennis and Schnabel). */
static const double LEAST_SHARE = 0.1;

typedef struct LineSearch {
  Globalization base;
  const Control *control;
  Minimizer *minimizer;
  int n;
  Step *step, direction;
  double fraction;    /* of the direction */
  double free_length; /* of a step along which the model has no minimum */
} LineSearch;

static void restart(Globalization *base, double length) {
  ((LineSearch *)base)->free_length = length;
  base->backtracking = false;
}

static void rescale(Globalization *base, double stretch) {
  ((LineSearch *)base)->free_length *= stretch;
}

static void begin(Globalization *base, const Subproblem *given, Step *step) {
  LineSearch *rule = (LineSearch *)base;
  Subproblem problem = unconstrained(given);
  problem.modifiable = true;
  /* Cut off by a box, an endless step would be all in the unknowns that have no bound. */
  if (problem.box && !problem.quadratic->root && !problem.quadratic->extra)
    problem.radius = rule->free_length;
  rule->step = step;
  if (!base->backtracking) minimizer_begin(rule->minimizer, &problem, &rule->direction);
}

static Progress advance(Globalization *base, Request *request) {
  LineSearch *rule = (LineSearch *)base;
  const Step *direction = &rule->direction;
  if (!base->backtracking) {
    const Progress progress = minimizer_advance(rule->minimizer, request);
    if (progress != DONE) return progress;
    const bool has_minimum = direction->curvature > LEAST_CURVATURE * direction->decrement;
    rule->fraction = has_minimum || !isfinite(rule->free_length / direction->length)
                         ? 1
                         : rule->free_length / direction->length;
    if (rule->minimizer->active_set) rule->fraction = smaller(rule->fraction, 1);
  }
  const double t = rule->fraction;
  vector_scale(rule->n, t, direction->s, rule->step->s);
  step_describe(rule->step, t * direction->length, t * direction->decrement,
                t * t * direction->curvature);
  rule->step->predicted = rule->step->decrement;
  if (t == 1) rule->step->shift = direction->shift;
  if (t == 1) rule->step->uncut_length = direction->uncut_length;
  return DONE;
}

static void adapt(Globalization *base, const Step *step, const Outcome *outcome) {
  LineSearch *rule = (LineSearch *)base;
  Step *direction = &rule->direction;
  base->backtracking = !outcome->accepted;
  if (outcome->accepted) rule->free_length = 2 * step->length;
  if (outcome->accepted || (step->is_alternative && !(step->alternative_slope < 0))) return;

  Step tried = *step;
  if (step->is_alternative) {
    vector_copy(rule->n, step->s, direction->s);
    tried.decrement = direction->decrement = -step->alternative_slope;
  }
  const double given = rule->control->backtracking_factor;
  rule->fraction *= given > 0 ? given : shorter_length(&tried, outcome, LEAST_SHARE) / tried.length;
}

Globalization *line_search_create(Context *context, Arena *arena, Minimizer *minimizer, int n) {
  static const GlobalizationTable table = {restart, rescale, begin, advance, adapt};
  LineSearch *rule = ALLOCATE(arena, LineSearch, 1);
  if (!rule) return NULL;
  *rule = (LineSearch){
      .base = {&table, .power = 2}, .control = context->control, .minimizer = minimizer, .n = n};
  rule->direction.s = ALLOCATE(arena, double, n);
  return &rule->base;
}
