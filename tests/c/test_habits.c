/* What programs written for GALAHAD do, though its manual does not promise that they may. */
#include "run.h"

#include <string.h>

/* Passes on whatever count it is given, as such programs do. */
static int jacobian_ignoring_count(int n, int m, int j_ne, const double x[], double val[],
                                   const void *userdata) {
  const Run *run = userdata;
  CHECK(j_ne == *(const int *)run->notes);
  return run_j(n, m, run->J.count, x, val, userdata);
}

static void test_count_that_the_format_implies(const char *format, int count) {
  Run run = run_begin(WITH_MAT);
  run.J = lay_out('J', format, run.curvature, 0);
  run.notes = &count;
  nls_import(&run.control, &run.data, &run.status, N, M, format, count, run.J.row, run.J.col,
             run.J.ptr, "diagonal", count, NULL, NULL, NULL, "absent", count, NULL, NULL, NULL,
             NULL);
  nls_solve_with_mat(&run.data, &run, &run.status, N, M, run.x, run.c, run.g, run_c, count,
                     jacobian_ignoring_count, count, NULL, count, NULL);
  run_report(&run);
  check_solved(&run);
  run_end(&run);
}

static void test_solve_call_overrules_jacobian_available(Call call) {
  Run run = run_begin(call);
  run.control.jacobian_available = uses_products(call) ? 2 : 1;
  run_once(&run);
  check_solved(&run);
}

/* Such a loop has every array, but gives up on any status other than 2, 3 and 5. */
static void test_default_model_asks_for_little(Call call) {
  Run run = run_begin(call);
  double J[M * N], H[MOST_ENTRIES], P[MOST_ENTRIES], y[M], u[M], v[M];
  bool transpose = false;
  int eval_status = -12345; /* as if never set */
  run_import(&run);
  while (run.status > 0) {
    if (uses_products(call))
      nls_solve_reverse_without_mat(&run.data, &run.status, &eval_status, N, M, run.x, run.c, run.g,
                                    &transpose, u, v, y, 0, P);
    else
      nls_solve_reverse_with_mat(&run.data, &run.status, &eval_status, N, M, run.x, run.c, run.g, 0,
                                 J, y, 0, H, v, 0, P);
    if (run.status == NLS_EVAL_C)
      eval_status = run_c(N, M, run.x, run.c, &run);
    else if (run.status == NLS_EVAL_J)
      eval_status = run_j(N, M, M * N, run.x, J, &run);
    else if (run.status == NLS_EVAL_JPROD)
      eval_status = run_jprod(N, M, run.x, transpose, u, v, false, &run);
    else
      CHECK(run.status == NLS_CONVERGED);
  }
  run_report(&run);
  check_solved(&run);
  run_end(&run);
}

static void test_formats_in_capitals_padded_or_null(void) {
  Run run = run_begin(WITH_MAT);
  run.J = lay_out('J', "sparse_by_rows", run.curvature, 0);
  nls_import(&run.control, &run.data, &run.status, N, M, "SPARSE_by_Rows   ", 0, NULL, run.J.col,
             run.J.ptr, NULL, 0, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL);
  run_solve(&run);
  check_solved(&run);
  run_end(&run);
}

static void test_import_copies_its_arguments(void) {
  double w[M];
  memcpy(w, WEIGHTS, sizeof w);
  Run run = run_begin(WITH_MAT);
  run.J_format = "coordinate";
  run.w = w;
  run_import(&run);
  memset(w, 0, sizeof w);
  memset(run.J.row, 0, sizeof run.J.row);
  run.control.maxit = 0;
  run.w = WEIGHTS;
  run_solve(&run);
  check_solved(&run);

  struct nls_inform_type last = {0};
  nls_terminate(&run.data, &run.control, &last);
  CHECK(last.iter == run.inform.iter && last.obj == run.inform.obj);
}

int main(void) {
  const int counts[] = {-1, 0, 1, 1000};
  for (int k = 0; k < COUNT(counts); k++) {
    test_count_that_the_format_implies("dense", counts[k]);
    test_count_that_the_format_implies("sparse_by_rows", counts[k]);
    test_count_that_the_format_implies("sparse_by_columns", counts[k]);
  }
  for (Call call = 0; call < CALLS; call++) test_solve_call_overrules_jacobian_available(call);
  test_default_model_asks_for_little(REVERSE_WITH_MAT);
  test_default_model_asks_for_little(REVERSE_WITHOUT_MAT);
  test_formats_in_capitals_padded_or_null();
  test_import_copies_its_arguments();
  return 0;
}
