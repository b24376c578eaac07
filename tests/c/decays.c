#include "decays.h"

#include "check.h"
#include "library/host.h"

#include <math.h>

static double true_height(int fit) { return 1 + fit; }
static double true_rate(int fit) { return 0.3 + 0.1 * fit; }

void decays_make(Decays *decays) {
  *decays = (Decays){0};
  for (int fit = 0; fit < DECAYS; fit++) {
    decays->starts[fit][0] = decays->starts[fit][1] = 1.5;
    for (int t = 0; t < TIMES; t++) {
      decays->data[fit][t] = t == fit ? 99 : true_height(fit) * exp(-true_rate(fit) * t);
      decays->scales[fit][t] = t == fit ? 0 : 2;
    }
  }
}

static void answer_row(const Round *round, int request, BatchSize size, int row, double *answer) {
  const int layer = round->count * TIMES;
  const double a = round->points[row], k = round->points[size.rows + row];
  for (int t = 0, place = row * TIMES; t < TIMES; t++, place++) {
    const double decay = t == round->fits[row] ? NAN : exp(-k * t);
    if (request == NLS_EVAL_C) {
      answer[place] = a * decay;
    } else if (request == NLS_EVAL_J) {
      answer[place] = decay;
      answer[layer + place] = -a * t * decay;
    } else {
      const double root = sqrt(1 + round->z[place]);
      answer[place] = 2 * round->z[place] / (root + 1);
      answer[layer + place] = 1 / root;
      answer[2 * layer + place] = -0.5 / (root * root * root);
    }
  }
}

bool decays_fit(Decays *decays, BatchSize size, int supplies) {
  enum { MOST_ROWS = 32 };
  static const double lower[PARAMETERS] = {0, -INFINITY};
  Control control;
  controls_set_defaults(&control);
  control.error = 0;
  Batch *batch =
      batch_create(system_host(), &control, PARAMETERS, TIMES, lower, NULL, size, supplies);
  if (!batch) return false;

  const Chunk chunk = {.count = DECAYS,
                       .starts = (double *)decays->starts,
                       .data = (double *)decays->data,
                       .scales = (double *)decays->scales,
                       .values = (double *)decays->values,
                       .covariance = (double *)decays->covariance,
                       .ranks = decays->ranks,
                       .objective = decays->objective,
                       .status = decays->status,
                       .iterations = decays->iterations,
                       .messages = (char *)decays->messages};
  const Round *round = batch_round(batch);
  int request = batch_begin(batch, &chunk), ended = round->ended;
  while (request > 0) {
    double answer[3 * MOST_ROWS * TIMES];
    CHECK(0 < round->count && round->count <= size.rows && size.rows <= MOST_ROWS);
    for (int row = 0; row < round->count; row++) answer_row(round, request, size, row, answer);
    request = batch_answer(batch, answer);
    ended += round->ended;
  }
  CHECK(ended == DECAYS);
  batch_destroy(batch);
  return true;
}

static bool is_near(double value, double truth) {
  return fabs(value - truth) <= 1e-6 * fabs(truth);
}

bool decay_is_right(const Decays *decays, int fit) {
  const double a = true_height(fit), k = true_rate(fit);
  double aa = 0, ak = 0, kk = 0;
  for (int t = 0; t < TIMES; t++) {
    const double by_a = decays->scales[fit][t] * exp(-k * t), by_k = -a * t * by_a;
    aa += by_a * by_a;
    ak += by_a * by_k;
    kk += by_k * by_k;
  }
  const double determinant = aa * kk - ak * ak;
  return decays->status[fit] == NLS_CONVERGED && is_near(decays->values[fit][0], a) &&
         is_near(decays->values[fit][1], k) &&
         is_near(decays->covariance[fit][0][0], kk / determinant) &&
         is_near(decays->covariance[fit][0][1], -ak / determinant) &&
         is_near(decays->covariance[fit][1][1], aa / determinant);
}
