/* A step is accepted if f falls by a share of the decrease that the model predicted.
 *
 * Near a solution the prediction sinks below the error in f, and the ratio of the two is noise.
 * Such a step is blind. The model is built from the gradient, which is still accurate, so we accept
 * blind steps that do no visible harm, for as long as the predictions keep shrinking.
 *
 * Rounding x, and the terms that make up c, leaves an error of about eps (|N x| + |c|) in c, where
 * N holds the norms of J's columns. A function may be noisier than that, which shows when a very
 * small step changes c not at all, or far more than J allows. */
#include "iteration/judge.h"

#include "base/vector.h"

#include <float.h>

enum { MOST_REFUSALS = 4 };

void judge_create(Judge *judge, const Control *control, const Extents *extents, Arena *arena, int n,
                  int m, int history_length) {
  *judge = (Judge){
      .control = control, .extents = extents, .n = n, .m = m, .history_length = history_length};
  judge->history = ALLOCATE(arena, Landmark, history_length);
}

static void note_real_progress(Judge *judge) {
  judge->measured_noise = 0;
  judge->least_blind_prediction = INFINITY;
  judge->resisted = false;
  judge->strikes = 0;
}

void judge_restart(Judge *judge) {
  note_real_progress(judge);
  judge->history_count = judge->bounds_refused = 0;
}

static double size_of_terms(const Judge *judge, const Point *at, const double *x) {
  return vector_weighted_norm(judge->n, at->column_norms, x) + at->norm_c;
}

void judge_arrive(Judge *judge, const Point *at, double predicted) {
  judge->noise = larger(2 * DBL_EPSILON * size_of_terms(judge, at, at->x), judge->measured_noise);
  judge->history_count = smaller_int(judge->history_count + 1, judge->history_length);
  for (int k = judge->history_count - 1; k > 0; k--) {
    judge->history[k] = judge->history[k - 1];
    judge->history[k].predicted_since += predicted;
  }
  judge->history[0] = (Landmark){point_objective(at), 0};
}

/* Whether a lighter weight would give a longer step, and none has yet been seen to fail. */
static bool merely_timid(const Judge *judge, const Step *step) {
  return !judge->resisted && !step_is_free(step, 0.5);
}

bool judge_step_negligible(const Judge *judge, const Point *at, const Step *step) {
  for (int j = 0; j < judge->n; j++)
    if (fabs(step->s[j]) > judge->control->stop_s * fabs(at->x[j])) return false;
  if (box_is_reached(judge->box, step->s)) return false;
  return step->length == 0 || !merely_timid(judge, step);
}

/* Toint's ratio: that of the decreases since the highest point in the history. */
static double historical_ratio(const Judge *judge, const Point *trial, double predicted) {
  const Landmark *highest = judge->history;
  for (int k = 1; k < judge->history_count; k++)
    if (judge->history[k].objective > highest->objective) highest = &judge->history[k];
  return (highest->objective - point_objective(trial)) / (highest->predicted_since + predicted);
}

Outcome judge_trial(const Judge *judge, const Point *at, const Point *trial, const Step *step) {
  const double noise = judge_objective_noise(judge, at);
  Outcome outcome = {.decrease = -INFINITY, .ratio = -INFINITY, .blind = step->predicted <= noise};
  if (!trial) return outcome;

  outcome.decrease = 0;
  for (int i = 0; i < judge->m; i++)
    outcome.decrease += (at->c[i] - trial->c[i]) * (at->c[i] + trial->c[i]) / 2;
  if (outcome.blind) {
    outcome.accepted = outcome.decrease >= -noise;
    outcome.ratio = outcome.accepted && merely_timid(judge, step) ? 1 : NAN;
    return outcome;
  }
  const double least = judge->control->eta_successful;
  outcome.ratio = outcome.decrease / step->predicted;
  outcome.accepted =
      outcome.ratio > least ||
      (judge->history_count > 1 && historical_ratio(judge, trial, step->predicted) > least);
  return outcome;
}

static bool arrives_at_bound(const Judge *judge, const Point *at, const Point *trial) {
  const Box *box = judge->box;
  for (int j = 0; box && j < judge->n; j++)
    if (trial->x[j] != at->x[j] && (trial->x[j] == box->lower[j] || trial->x[j] == box->upper[j]))
      return true;
  return false;
}

bool judge_unknown_lost(Judge *judge, const Point *at, const Point *trial) {
  const bool wary = judge->bounds_refused < MOST_REFUSALS && arrives_at_bound(judge, at, trial);
  const double collapse = 1e-6 * trial->norm_c / at->norm_c;
  for (int j = 0; j < judge->n; j++) {
    if (!(trial->column_norms[j] < collapse * at->column_norms[j])) continue;
    judge->bounds_refused += wary;
    if (wary || fabs(trial->x[j] - at->x[j]) > 0.99 * judge->extents->x[j]) return true;
  }
  return false;
}

void judge_note_noise(Judge *judge, double seen) {
  judge->measured_noise = larger(seen, judge->measured_noise);
  judge->noise = larger(seen, judge->noise);
}

static void measure_noise(Judge *judge, const Point *at, const Point *trial, const Step *step) {
  double change = 0, most_explained = 0;
  for (int j = 0; j < judge->n; j++) {
    if (fabs(step->s[j]) > 1e-6 * judge->extents->x[j] && judge->extents->x[j] > 0) return;
    most_explained += at->column_norms[j] * fabs(step->s[j]);
  }
  for (int i = 0; i < judge->m; i++) change += square(trial->c[i] - at->c[i]);
  change = sqrt(change);
  /* To first order, a step changes c by at least -g's / |c|. */
  const double seen = change == 0                    ? step->decrement / at->norm_c
                      : change > 10 * most_explained ? change
                                                     : 0;
  const double credible = 1e-6 * size_of_terms(judge, at, judge->extents->x);
  if (seen <= credible) judge_note_noise(judge, seen);
}

void judge_record(Judge *judge, const Point *at, const Point *trial, const Step *step,
                  const Outcome *outcome) {
  if (outcome->decrease > 1e3 * judge_objective_noise(judge, at)) {
    note_real_progress(judge);
  } else if (outcome->blind && outcome->ratio != 1) {
    const bool closer = outcome->accepted && step->predicted < 0.8 * judge->least_blind_prediction;
    if (closer) judge->least_blind_prediction = step->predicted;
    judge->strikes = closer ? 0 : judge->strikes + 1;
  }
  if (outcome->accepted) return;
  judge->resisted = true;
  if (trial) measure_noise(judge, at, trial, step);
}
