/* The preconditioner, the magic step, the got_* flags, and evaluations that fail on the way. */
#include "run.h"

#include <math.h>
#include <string.h>

/* With the first-order model and power 2, the first step is -M^-1 g / weight. */
static Run solve_in_users_norm(Call call) {
  Run run = run_begin(call);
  run.control.model = NLS_MODEL_FIRST_ORDER;
  run.control.norm = NLS_NORM_USER;
  run.control.power = 2;
  run.control.initial_weight = 4;
  run_once(&run);
  check_solved(&run);
  for (int j = 0; j < N; j++)
    CHECK(fabs(run.points[1][j] - START[j] + true_gradient(&run, START, j) / METRIC[j] / 4) <
          1e-12);
  return run;
}

static int leap_to_solution(Run *run, const Question *q) {
  if (q->request != NLS_MAGIC_STEP) return 0;
  for (int i = 0; i < M; i++) CHECK(q->out[i] == residual(run->curvature, q->x, i));
  memcpy(q->better_x, run->notes, sizeof START);
  for (int i = 0; i < M; i++) q->out[i] = residual(run->curvature, q->better_x, i);
  return 0;
}

static int scribble_and_decline(Run *run, const Question *q) {
  (void)run;
  if (q->request != NLS_MAGIC_STEP) return 0;
  q->better_x[0] = q->out[0] = 1e6;
  return 1;
}

static void test_magic_step(Call call) {
  Run plain = run_begin(call), leaping = run_begin(call), declining = run_begin(call);
  plain.w = leaping.w = declining.w = WEIGHTS;
  leaping.control.magic_step = declining.control.magic_step = true;
  plain.control.stop_orthogonal = declining.control.stop_orthogonal = 1e-12;
  run_once(&plain);
  check_solved(&plain);

  leaping.intervene = leap_to_solution;
  leaping.notes = plain.x;
  run_once(&leaping);
  check_solved(&leaping);
  CHECK(leaping.inform.iter == 1 && plain.inform.iter > 1 && distance(leaping.x, plain.x) == 0);

  declining.intervene = scribble_and_decline;
  run_once(&declining);
  CHECK(declining.asked[NLS_MAGIC_STEP] == plain.inform.iter);
  declining.asked[NLS_MAGIC_STEP] = 0;
  check_same_path(&declining, &plain);
}

/* What a caller would keep of the first, or the second, derivatives. Evaluating c spoils it. */
typedef struct Cache {
  bool filled;
  double x[N];
  int hits;
} Cache;

static int follow_caches(Run *run, const Question *q) {
  Cache *caches = run->notes;
  if (q->request == NLS_EVAL_C) {
    caches[0].filled = caches[1].filled = false;
    return run->asked[NLS_EVAL_C] == 3; /* so that the solve returns to an earlier point */
  }
  Cache *cache = &caches[q->request != NLS_EVAL_J && q->request != NLS_EVAL_JPROD];
  if (q->request != NLS_EVAL_J && q->request != NLS_EVAL_H)
    CHECK(q->got == (cache->filled && distance(cache->x, q->x) == 0));
  cache->hits += q->got;
  cache->filled = true;
  memcpy(cache->x, q->x, sizeof cache->x);
  return 0;
}

static void test_got_flags(Call call, int model) {
  Cache caches[2] = {0};
  Run run = run_begin(call);
  run.control.model = model;
  run.intervene = follow_caches;
  run.notes = caches;
  run_once(&run);
  check_solved(&run);
  CHECK((caches[0].hits > 0) == uses_products(call) && caches[1].hits > 0);
}

static int fail_at_first_trial(Run *run, const Question *q) {
  const bool there = run->asked[NLS_EVAL_C] == 2 && distance(q->x, START) > 0;
  return there && q->request == *(const int *)run->notes;
}

static void test_failure_at_a_trial_shortens_the_step(Call call, int request) {
  Run run = run_begin(call);
  run.intervene = fail_at_first_trial;
  run.notes = &request;
  run_once(&run);
  check_solved(&run);
  CHECK(distance(run.points[2], START) < 0.9 * distance(run.points[1], START));
}

int main(void) {
  Run runs[CALLS];
  for (Call call = 0; call < CALLS; call++) {
    runs[call] = solve_in_users_norm(call);
    test_magic_step(call);
    test_failure_at_a_trial_shortens_the_step(call, NLS_EVAL_C);
    test_failure_at_a_trial_shortens_the_step(call,
                                              uses_products(call) ? NLS_EVAL_JPROD : NLS_EVAL_J);
  }
  check_same_path(&runs[WITH_MAT], &runs[REVERSE_WITH_MAT]);
  check_same_path(&runs[WITHOUT_MAT], &runs[REVERSE_WITHOUT_MAT]);
  test_got_flags(WITHOUT_MAT, NLS_MODEL_NEWTON);
  test_got_flags(WITHOUT_MAT, NLS_MODEL_TENSOR_NEWTON);
  test_got_flags(WITH_MAT, NLS_MODEL_TENSOR_GAUSS_NEWTON);
  return 0;
}
