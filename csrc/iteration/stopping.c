/* Convergence is judged without units and without the weight, by the Gauss-Newton step s = -J^+ c
 * and the part of the residuals that it would remove, |J s|. A point is a solution if
 *
 *   |J s| <= stop_orthogonal |c|,   so that c is orthogonal to the range of J, or
 *   |J s| is small, and either lost in the noise of c, or s is negligible beside x.
 *
 * The unknowns that a bound holds are left out of J. At a minimum where J is singular neither need
 * ever hold. The iteration then stalls: see stall.c.
 */
#include "iteration/stopping.h"

#include "base/vector.h"
#include "iteration/stall.h"

#include <float.h>

void stopping_create(Stopping *stopping, Context *context, Arena *arena, Minimizer *minimizer,
                     const Judge *judge) {
  *stopping = (Stopping){
      .context = context, .minimizer = minimizer, .judge = judge, .extents = judge->extents};
  stopping->step.s = ALLOCATE(arena, double, judge->n);
  if (minimizer->direct && minimizer->direct->dear)
    stopping->image = ALLOCATE(arena, double, judge->m);
}

void stopping_restart(Stopping *stopping) {
  stopping->at = NULL;
  stopping->minimizer->has_solved = false;
}

static Progress converged(const Stopping *stopping, Criterion criterion, const char *reason) {
  return converge(stopping->context, stopping->judge, stopping->at, criterion, reason);
}

/* The largest |J s| at which a negligible step counts. A step can be small beside x merely because
 * x is far from its origin, as a time of day is. */
static double small_removable_part(const Stopping *stopping) {
  const double tolerance = stopping->context->control->stop_x_relative;
  if (tolerance <= 0) return 0;
  return larger(smaller(100 * tolerance, sqrt(tolerance)) * stopping->at->norm_c,
                1e-3 * tolerance * stopping->first_norm_c);
}

/* No test passes if |J s| is above this. */
static double largest_removable_part(const Stopping *stopping) {
  const Control *control = stopping->context->control;
  const Point *at = stopping->at;
  const int n = at->J.columns;
  const double by_step =
      10 * (control->stop_x_relative * vector_weighted_norm(n, at->column_norms, at->x) +
            stopping->judge->noise);
  const double small = small_removable_part(stopping);
  const bool vanishing = at->norm_c <= DBL_EPSILON * stopping->first_norm_c;
  return larger(control->stop_orthogonal * at->norm_c, vanishing ? small : smaller(small, by_step));
}

static bool within_cosine(const Control *control, const Point *at, const Point *from) {
  if (control->stop_cosine <= 0 || along_worst_column(at) > control->stop_cosine * at->norm_c)
    return false;
  double moved = from ? 0 : INFINITY;
  for (int j = 0; from && j < at->J.columns; j++)
    moved = larger(fabs(at->x[j] - from->x[j]), moved);
  return control->stop_last_step < 0 ||
         moved <= control->stop_last_step * larger(vector_largest(at->J.columns, at->x), 1);
}

Progress stopping_arrive(Stopping *stopping, const Point *at, const Point *from,
                         const Outcome *outcome) {
  const Control *control = stopping->context->control;
  if (!stopping->at) {
    stopping->first_norm_c = at->norm_c;
    stopping->first_norm_g = at->norm_g;
  }
  stopping->plunging = from && at->norm_c < 1e-4 * from->norm_c;
  stopping->at = at;
  stopping->along_worst_column = along_worst_column(at);
  if (at->norm_c == 0) return converged(stopping, BY_GRADIENT, "the residuals are zero");
  if (at->norm_c <=
      larger(control->stop_c_absolute, control->stop_c_relative * stopping->first_norm_c))
    return converged(stopping, BY_OBJECTIVE, "|c| is within stop_c_absolute or stop_c_relative");
  if (stopping->along_worst_column == 0)
    return converged(stopping, BY_GRADIENT,
                     stopping->judge->box
                         ? "the gradient is zero, but for unknowns that a bound holds"
                         : "the gradient is zero");
  const double gradient =
      larger(control->stop_g_absolute, control->stop_g_relative * stopping->first_norm_g);
  if (gradient > 0 && at->norm_g <= gradient)
    return converged(stopping, BY_GRADIENT,
                     "|g| / |c| is within stop_g_absolute or stop_g_relative");
  if (control->stop_c_largest > 0 && vector_largest(at->J.rows, at->c) <= control->stop_c_largest)
    return converged(stopping, BY_OBJECTIVE, "every residual is within stop_c_largest");
  if (within_cosine(control, at, from))
    return converged(stopping, BY_GRADIENT, "every cosine is within stop_cosine");
  if (from && !outcome->blind && outcome->ratio > 0.25 &&
      outcome->decrease <= control->stop_f_relative * point_objective(at))
    return converged(stopping, BY_OBJECTIVE, "the last decrease in f was within stop_f_relative");
  return RUNNING;
}

double stopping_forcing_term(const Stopping *stopping) {
  const Point *at = stopping->at;
  const double reduction =
      at->norm_g / stopping->first_norm_g * (at->norm_c / stopping->first_norm_c);
  return clamp(sqrt(reduction), 0.01, 0.1);
}

void stopping_begin(Stopping *stopping, const Metric *metric) {
  stopping->phase = STOPPING_SCREEN;
  stopping->metric = metric;
}

/* The part of c along J v, where v is the step that the last point's factorization would give. */
static double along_stale_step(Stopping *stopping) {
  const Point *at = stopping->at;
  LinearSolver *solver = stopping->minimizer->direct;
  double *v = stopping->step.s;
  if (!stopping->image || !stopping->minimizer->has_solved || stopping->judge->box) return 0;
  /* After an unregularized step the next is likely to be one too, and the test will supply it. */
  const Step *last = stopping->minimizer->step;
  if (last->shift == 0 && !stopping->minimizer->problem.quadratic->extra) return 0;
  vector_copy(at->J.columns, at->g, v);
  solver->table->solve(solver, v);
  vector_zero(at->J.rows, stopping->image);
  matrix_multiply(&stopping->context->host->blas, &at->J, 1, v, stopping->image);
  return fabs(vector_dot(at->J.columns, at->g, v)) / vector_norm(at->J.rows, stopping->image);
}

/* |J s| is at least the part of c along any J v, which rules out most points for next to nothing.
 */
static Progress screen(Stopping *stopping) {
  const Point *at = stopping->at;
  const double most = largest_removable_part(stopping);
  if (stopping->along_worst_column > most || along_stale_step(stopping) > most) return DONE;

  stopping->quadratic = gauss_newton_at(at);
  const Subproblem problem = {&stopping->quadratic,
                              stopping->metric,
                              .power = 2,
                              .radius = INFINITY,
                              .forcing = stopping_forcing_term(stopping),
                              .enough = square(most),
                              .box = stopping->judge->box,
                              .first_face_only = true};
  minimizer_begin(stopping->minimizer, &problem, &stopping->step);
  stopping->phase = STOPPING_SOLVE;
  return RUNNING;
}

/* Whether each unknown would move by a tiny share of itself, or to no effect, or is on its way to
 * zero and already far below the rounding error of its former size. */
static bool is_negligible(const Stopping *stopping) {
  const Point *at = stopping->at;
  const double tolerance = stopping->context->control->stop_x_relative, vanished = 1e-24;
  for (int j = 0; j < at->J.columns; j++) {
    const double x = at->x[j], s = stopping->step.s[j];
    const bool vanishing = !stopping->plunging && fabs(x + s) <= fabs(x) &&
                           fabs(x) <= vanished * stopping->extents->x[j];
    if (fabs(s) > tolerance * fabs(x) && at->column_norms[j] * fabs(s) > stopping->judge->noise &&
        !vanishing)
      return false;
  }
  return true;
}

static Progress test_step(Stopping *stopping, Request *request) {
  const Progress progress = minimizer_advance(stopping->minimizer, request);
  if (progress != DONE) return progress;
  const Point *at = stopping->at;
  const bool cut_short = !stopping->minimizer->direct &&
                         stopping->step.decrement > stopping->minimizer->problem.enough;
  if (!cut_short) minimizer_remember(stopping->minimizer);
  const double removable = larger(sqrt(stopping->step.decrement), stopping->along_worst_column);
  if (removable <= stopping->context->control->stop_orthogonal * at->norm_c)
    return converged(stopping, BY_GRADIENT, "the residuals are orthogonal to the range of J");
  if (removable > largest_removable_part(stopping)) return DONE;
  if (is_negligible(stopping))
    return converged(stopping, BY_STEP, "the Gauss-Newton step is negligible beside x");
  if (removable <= stopping->judge->noise)
    return converged(stopping, BY_OBJECTIVE,
                     "what can be removed from the residuals is rounding error");
  return DONE;
}

Progress stopping_advance(Stopping *stopping, Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (stopping->phase) {
    case STOPPING_SCREEN: progress = screen(stopping); break;
    case STOPPING_SOLVE: progress = test_step(stopping, request); break;
    }
  return progress;
}
