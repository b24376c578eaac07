/* Bounds, losses and differences, through the public calls. */
#include "run.h"

#include <math.h>

static const double LOWER[N] = {0.25, -INFINITY, -2, 0.5}, UPPER[N] = {3, INFINITY, 2, 0.5};

static int stay_within(Run *run, const Question *question) {
  (void)run;
  for (int j = 0; j < N; j++) CHECK(LOWER[j] <= question->x[j] && question->x[j] <= UPPER[j]);
  return 0;
}

static void test_bounds(Call call, bool differenced) {
  Run run = run_begin(call);
  run.intervene = stay_within;
  run.control.jacobian_available = differenced ? 0 : 2;
  CHECK(run_import(&run) == NLS_READY);
  nls_set_bounds(&run.data, &run.status, N, LOWER, UPPER);
  CHECK(run.status == NLS_READY);
  CHECK(run_solve(&run) == NLS_CONVERGED);
  CHECK(run.x[3] == 0.5);
  for (int j = 0; j < 3; j++) {
    const double slope = true_gradient(&run, run.x, j);
    CHECK(fabs(slope) < 1e-6 || (run.x[j] == LOWER[j] && slope > 0));
  }
  CHECK(!differenced || (run.asked[NLS_EVAL_J] == 0 && run.inform.difference_eval > 0));
  run_end(&run);
}

static void test_refusals(void) {
  Run run = run_begin(WITH_MAT);
  nls_set_bounds(&run.data, &run.status, N, LOWER, UPPER);
  CHECK(run.status == NLS_BAD_CALL_ORDER);
  run_import(&run);
  nls_set_bounds(&run.data, &run.status, N + 1, LOWER, UPPER);
  CHECK(run.status == NLS_BAD_INPUT);
  const double *high = UPPER, *low = LOWER;
  nls_set_bounds(&run.data, &run.status, N, high, low);
  CHECK(run.status == NLS_BAD_BOUNDS);
  run_solve(&run);
  check_solved(&run);
  run_end(&run);
}

static void test_loss(Call call) {
  Run run = run_begin(call);
  run.control.loss = NLS_LOSS_CAUCHY;
  run.control.f_scale = 0.5;
  CHECK(run_once(&run) == NLS_CONVERGED);
  for (int j = 0; j < N; j++) {
    double slope = 0;
    for (int i = 0; i < M; i++)
      slope += jacobian(run.curvature, run.x, i, j) * run.c[i] / (1 + 4 * run.c[i] * run.c[i]);
    CHECK(fabs(slope) < 1e-6);
  }
}

int main(void) {
  for (Call call = WITH_MAT; call < CALLS; call++) {
    test_bounds(call, false);
    if (!uses_products(call)) test_bounds(call, true);
    test_loss(call);
  }
  test_refusals();
  return 0;
}
