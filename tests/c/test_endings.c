/* The ways in which a solve ends short of a solution. */
#include "run.h"

#include <math.h>
#include <string.h>

static const char ALIVE_FILE[] = "test_endings.alive";

static int negate(Run *run, const Question *q) {
  if (q->request != *(const int *)run->notes) return 0;
  const int size = q->request == NLS_EVAL_J ? run->J.count : q->request == NLS_EVAL_JPROD ? M : N;
  for (int k = 0; k < size; k++) q->out[k] = -q->out[k];
  return 0;
}

static void test_indefinite_preconditioner(Call call) {
  int request = NLS_EVAL_PREC;
  Run run = run_begin(call);
  run.control.norm = NLS_NORM_USER;
  run.intervene = negate;
  run.notes = &request;
  CHECK(run_once(&run) == NLS_NORM_INDEFINITE);
  check_consistent(&run);
}

static void test_wrong_jacobian(Call call) {
  int request = uses_products(call) ? NLS_EVAL_JPROD : NLS_EVAL_J;
  Run run = run_begin(call);
  run.intervene = negate;
  run.notes = &request;
  CHECK(run_once(&run) == NLS_STEP_TOO_SMALL);
  CHECK(distance(run.x, START) < 1e-9);
}

static int shrink_residuals(Run *run, const Question *q) {
  (void)run;
  for (int i = 0; i < M && q->request == NLS_EVAL_C; i++) q->out[i] *= 1e-200;
  return 0;
}

static void test_residuals_too_small_to_square(Call call) {
  Run run = run_begin(call);
  run.intervene = shrink_residuals;
  CHECK(run_once(&run) == NLS_ILL_CONDITIONED);
}

static void test_iteration_limit(Call call) {
  Run run = run_begin(call);
  run.control.maxit = 1;
  CHECK(run_once(&run) == NLS_ITERATION_LIMIT);
  CHECK(run.inform.iter == 1 && distance(run.x, run.points[1]) == 0);
  check_consistent(&run);
}

static void test_time_limit(Call call, bool processor) {
  Run run = run_begin(call);
  *(processor ? &run.control.cpu_time_limit : &run.control.clock_time_limit) = 0;
  CHECK(run_once(&run) == NLS_TIME_LIMIT);
  CHECK(strstr(run.inform.message, processor ? "cpu_time_limit" : "clock_time_limit"));
  check_consistent(&run);
}

static int remove_alive_file(Run *run, const Question *q) {
  if (q->request == NLS_EVAL_C && run->asked[NLS_EVAL_C] == 2) CHECK(remove(ALIVE_FILE) == 0);
  return 0;
}

static void test_alive_file(Call call) {
  Run run = run_begin(call);
  run.control.alive_unit = 40;
  memcpy(run.control.alive_file, ALIVE_FILE, sizeof ALIVE_FILE);
  run.intervene = remove_alive_file;
  CHECK(run_once(&run) == NLS_STOPPED && run.inform.iter == 1);
  check_consistent(&run);
}

static int refuse(Run *run, const Question *q) { return q->request == *(const int *)run->notes; }

static int give_nan(Run *run, const Question *q) {
  if (refuse(run, q)) q->out[0] = NAN;
  return 0;
}

static void test_failed_evaluation(Call call, int request, const char *name) {
  for (int by_nan = 0; by_nan <= 1; by_nan++) {
    Run run = run_begin(call);
    run.control.model = request == NLS_EVAL_HPRODS ? NLS_MODEL_TENSOR_NEWTON : NLS_MODEL_NEWTON;
    if (request == NLS_EVAL_PREC) run.control.norm = NLS_NORM_USER;
    run.intervene = by_nan ? give_nan : refuse;
    run.notes = &request;
    CHECK(run_once(&run) == NLS_EVALUATION_FAILED);
    CHECK(!strcmp(run.inform.bad_eval, name) && distance(run.x, START) == 0);
  }
}

int main(void) {
  for (Call call = 0; call < CALLS; call++) {
    test_indefinite_preconditioner(call);
    test_wrong_jacobian(call);
    test_residuals_too_small_to_square(call);
    test_iteration_limit(call);
    test_time_limit(call, false);
    test_time_limit(call, true);
    test_alive_file(call);
    test_failed_evaluation(call, NLS_EVAL_C, "eval_c");
    test_failed_evaluation(call, NLS_EVAL_HPRODS, "eval_hprods");
    test_failed_evaluation(call, NLS_EVAL_PREC, "eval_prec");
    if (uses_products(call)) {
      test_failed_evaluation(call, NLS_EVAL_JPROD, "eval_jprod");
      test_failed_evaluation(call, NLS_EVAL_HPROD, "eval_hprod");
    } else {
      test_failed_evaluation(call, NLS_EVAL_J, "eval_j");
      test_failed_evaluation(call, NLS_EVAL_H, "eval_h");
    }
  }
  return 0;
}
