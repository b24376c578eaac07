/* A stalled point is a solution if moving any one unknown could not lower f by more than its noise.
 *
 * If some unknown could, the step rule may have been held back by another, so we try moving it
 * alone. And a column of J that has all but vanished may be at a minimum, as for 1 + x^2, or out on
 * a plateau. The derivatives cannot tell which, but a long step can. The same goes for an unknown
 * that lies on a bound with no slope, as a width of zero does if the model has only its square. */
#include "iteration/stall.h"

#include "base/vector.h"

#include <stdio.h>

/* How many times the estimated noise in f a decrease must be, for us to expect to find it. */
static const double NOISE_MARGIN = 10;
static const char AT_NOISE[] = "no step can lower f by more than its rounding error";

Progress converge(Context *context, const Judge *judge, const Point *at, Criterion criterion,
                  const char *reason) {
  char remark[100] = "";
  for (int j = 0; j < at->J.columns && at->norm_c > 0 && !remark[0]; j++)
    if (at->column_norms[j] == 0 && !box_fixes(judge->box, j))
      (void)snprintf(remark, sizeof remark, " Here the residuals do not vary with x[%d].", j);
  context->criterion = criterion;
  return halt(context, NLS_CONVERGED, "Converged: %s.%s", reason, remark);
}

static double along_column(const Point *at, int j) {
  return at->column_norms[j] > 0 ? fabs(at->free_g[j]) / at->column_norms[j] : 0;
}

double along_worst_column(const Point *at) {
  double most = 0;
  for (int j = 0; j < at->J.columns; j++)
    if (fabs(at->free_g[j]) > most * at->column_norms[j]) most = larger(along_column(at, j), most);
  return most;
}

static bool has_vanished(const Judge *judge, const Point *at, int j) {
  return at->column_norms[j] <= 1e-3 * judge->extents->column_norms[j];
}

/* The untried unknown with a live column along which most of c lies, if that is above `least`. */
static int most_promising(const Stall *stall, const Judge *judge, const Point *at, double least) {
  int best = -1;
  for (int j = 0; j < judge->n; j++) {
    bool fit = along_column(at, j) > least && !has_vanished(judge, at, j);
    for (int k = 0; k < stall->count; k++) fit = fit && stall->tried[k] != j;
    if (!fit) continue;
    best = j;
    least = along_column(at, j);
  }
  return best;
}

static Progress halt_on_plateau(const Stall *stall, Context *context) {
  return halt(context, NLS_STEP_TOO_SMALL,
              "The step is too small to make progress: x[%d] has moved to where it hardly affects "
              "the residuals. Try another start.",
              stall->tried[0]);
}

static void cut_to_room(const Box *box, double *s, int j) {
  if (box) s[j] = clamp(s[j], box->below[j], box->above[j]);
}

/* A long step that might bring a silent unknown to life, or 0 for any other: away from a bound that
 * has no slope; or, if its column is exactly zero, first toward zero and then away from it. */
static double reviving_step(const Judge *judge, const Point *at, int j, int attempt) {
  const double up = box_room(judge->box, at->x, j, 1), down = box_room(judge->box, at->x, j, -1);
  if (up > 0 && down > 0) {
    if (at->column_norms[j] > 0) return 0;
    const int power = attempt < MOST_PROBES ? -1 - attempt : 1 + attempt - MOST_PROBES;
    return clamp(at->x[j] * (pow(5, power) - 1), -down, up);
  }
  if (attempt >= MOST_PROBES) return 0;
  const double length =
      smaller(judge->extents->x[j] > 0 ? judge->extents->x[j] : 1, (up + down) / 2);
  if (fabs(at->g[j]) * length > 1e-6 * point_objective(at)) return 0;
  return pow(0.1, attempt) * (up > 0 ? length : -length);
}

bool stall_is_degenerate(const Judge *judge, const Point *at) {
  for (int j = 0; at->norm_c > 10 * judge->noise && j < judge->n; j++)
    if ((judge->box || at->column_norms[j] == 0) && reviving_step(judge, at, j, 0) != 0)
      return true;
  return false;
}

static Progress next_revival(Stall *stall, Context *context, const Judge *judge, const Point *at,
                             Step *step) {
  *step = (Step){.s = step->s};
  for (int j = 0; j < judge->n; j++) step->s[j] = reviving_step(judge, at, j, stall->count);
  if (stall->count++ < MOST_REVIVALS && vector_largest(judge->n, step->s) > 0) return RUNNING;
  return converge(context, judge, at, BY_GRADIENT,
                  "f has no slope, and longer steps do not lower it");
}

Progress stall_next_probe(Stall *stall, Context *context, const Judge *judge, const Point *at,
                          Step *step) {
  if (stall->reviving) return next_revival(stall, context, judge, at, step);
  const double noise = NOISE_MARGIN * judge_objective_noise(judge, at);
  const double tolerance = larger(sqrt(2 * noise), 1e-6 * at->norm_c);
  if (along_worst_column(at) <= tolerance)
    return converge(context, judge, at, BY_OBJECTIVE, AT_NOISE);

  *step = (Step){.s = step->s};
  vector_zero(judge->n, step->s);
  const int alone = stall->count < MOST_PROBES ? most_promising(stall, judge, at, tolerance) : -1;
  if (alone >= 0) {
    stall->tried[stall->count++] = alone;
    step->s[alone] = -at->g[alone] / at->column_norms[alone] / at->column_norms[alone];
    cut_to_room(judge->box, step->s, alone);
    if (fabs(step->s[alone]) > judge->control->stop_s * fabs(at->x[alone])) return RUNNING;
  }
  if (stall->vanished) return halt_on_plateau(stall, context);
  if (stall->count > stall->cleared)
    return halt(context, NLS_STEP_TOO_SMALL,
                "The step is too small to make progress, though f still slopes along x[%d]. Check "
                "that the Jacobian is right, and that c is smooth and defined near x.",
                stall->tried[0]);

  stall->vanished = true;
  for (int j = 0; j < judge->n; j++)
    if (along_column(at, j) > tolerance) {
      step->s[j] = -copysign(judge->extents->x[j] / 2, at->g[j]);
      cut_to_room(judge->box, step->s, j);
      stall->tried[0] = j;
    }
  return RUNNING;
}

Progress stall_judge_probe(Stall *stall, Context *context, const Judge *judge, const Point *at,
                           const Step *step, Outcome *outcome) {
  const double noise = NOISE_MARGIN * judge_objective_noise(judge, at);
  const double rise = -outcome->decrease, slope = -vector_dot(judge->n, at->g, step->s);
  outcome->accepted = -rise > larger(noise, slope / 4);
  const double depth_of_parabola = square(slope) / (4 * (rise + slope));
  const bool at_bottom = rise > noise && isfinite(rise) && depth_of_parabola <= noise;
  if (at_bottom && stall->vanished) return converge(context, judge, at, BY_OBJECTIVE, AT_NOISE);
  stall->cleared += at_bottom;
  return RUNNING;
}
