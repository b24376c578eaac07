/* Threads that fight over one solver each get the right answer or a refusal, and those with solvers
 * of their own never hinder one another. */
#include "run.h"

#include <pthread.h>
#include <string.h>

enum { THREADS = 3, SOLVES = 100 };

static Run alone;

static void solve_unless_busy(Run *run, void **data) {
  memcpy(run->x, START, sizeof START);
  run->status = NLS_READY;
  nls_solve_with_mat(data, run, &run->status, N, M, run->x, run->c, run->g, run_c, run->J.count,
                     run_j, 0, NULL, 0, NULL);
}

static void *fight(void *solver) {
  void **shared = (void **)solver;
  Run run = alone;
  for (int solved = 0; solved < SOLVES;) {
    int status = 0;
    nls_information(shared, &run.inform, &status);
    CHECK(status == 0 || status == NLS_BAD_CALL_ORDER);
    solve_unless_busy(&run, shared);
    if (run.status == NLS_BAD_CALL_ORDER) continue;
    CHECK(run.status == NLS_CONVERGED && distance(run.x, alone.x) == 0);
    solved++;
  }
  return NULL;
}

static void *keep_apart(void *unused) {
  for (int k = 0; k < SOLVES; k++) {
    Run run = alone;
    nls_initialize(&run.data, NULL, NULL);
    nls_import(NULL, &run.data, &run.status, N, M, "dense", 0, NULL, NULL, NULL, NULL, 0, NULL,
               NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL);
    solve_unless_busy(&run, &run.data);
    CHECK(run.status == NLS_CONVERGED && distance(run.x, alone.x) == 0);
    run_end(&run);
  }
  return unused;
}

static void run_threads(void *(*work)(void *)) {
  pthread_t threads[THREADS];
  for (int k = 0; k < THREADS; k++)
    CHECK(!pthread_create(&threads[k], NULL, work, (void *)&alone.data));
  for (int k = 0; k < THREADS; k++) CHECK(!pthread_join(threads[k], NULL));
}

int main(void) {
  alone = run_begin(WITH_MAT);
  run_import(&alone);
  run_solve(&alone);
  check_solved(&alone);
  run_threads(fight);
  run_threads(keep_apart);
  run_end(&alone);
  return 0;
}
