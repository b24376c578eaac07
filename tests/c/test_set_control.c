/* Controls that are set by name, with those that the struct has no room for. */
#include "run.h"

#include <stdio.h>
#include <string.h>

static int set(Run *run, const char *name, const char *value) {
  nls_set_control(&run->data, &run->status, name, value);
  return run->status == NLS_READY ? NLS_READY : run_report(run);
}

static void test_a_control_beside_the_struct_outlasts_it(Call call) {
  Run run = run_begin(call);
  CHECK(set(&run, "max_evaluations", "3") == NLS_READY);
  CHECK(run_import(&run) == NLS_READY);
  nls_reset_control(&run.control, &run.data, &run.status);
  CHECK(run_solve(&run) == NLS_ITERATION_LIMIT && run.asked[NLS_EVAL_C] == 3);
  CHECK(strstr(run.inform.message, "max_evaluations"));
  CHECK(set(&run, " MAX-EVALUATIONS ", "0") == NLS_READY);
  CHECK(run_solve(&run) == NLS_CONVERGED);
  run_end(&run);
}

static void test_a_member_of_the_struct_holds_until_the_struct_comes(void) {
  Run run = run_begin(WITH_MAT);
  run_import(&run);
  CHECK(set(&run, "maxit", "1") == NLS_READY);
  CHECK(set(&run, "linear_solver", "svd") == NLS_READY);
  CHECK(set(&run, "glrt_control.itmax", "7") == NLS_READY);
  CHECK(run_solve(&run) == NLS_ITERATION_LIMIT && run.inform.iter == 1);
  CHECK(strcmp(run.inform.linear_solver, "svd") == 0);
  nls_reset_control(&run.control, &run.data, &run.status);
  CHECK(run_solve(&run) == NLS_CONVERGED);
  run_end(&run);
}

static void test_refusals_change_nothing(void) {
  Run run = run_begin(WITH_MAT);
  run_import(&run);
  const char *cases[][3] = {{"max_evaluation", "3", "Did you mean 'max_evaluations'?"},
                            {"max_evaluations", "-3", "at least 0; got '-3'"},
                            {"model", "%s%n", "must be one of dynamic"},
                            {"subproblem_control.max_evaluations", "3", "There is no control"},
                            {NULL, "3", "NULL"},
                            {"maxit", NULL, "NULL"}};
  for (size_t k = 0; k < sizeof cases / sizeof *cases; k++)
    CHECK(set(&run, cases[k][0], cases[k][1]) == NLS_BAD_INPUT &&
          strstr(run.inform.message, cases[k][2]));
  CHECK(run_solve(&run) == NLS_CONVERGED);
  run_end(&run);
  nls_set_control(&run.data, &run.status, "maxit", "1");
  CHECK(run.status == NLS_BAD_CALL_ORDER);
}

static void test_a_spec_file_does_not_lose_a_control_in_silence(void) {
  Run run = run_begin(WITH_MAT);
  FILE *file = fopen("beside.spc", "w");
  CHECK(file);
  CHECK(fputs("BEGIN NLS\nloss-scale 2\nmaximum-number-of-evaluations 5\nEND\n", file) >= 0);
  CHECK(fclose(file) == 0);
  CHECK(nls_read_specfile(&run.control, "beside.spc") == NLS_BAD_INPUT && run.control.f_scale == 1);
  run_end(&run);
}

int main(void) {
  for (Call call = 0; call < CALLS; call++) test_a_control_beside_the_struct_outlasts_it(call);
  test_a_member_of_the_struct_holds_until_the_struct_comes();
  test_refusals_change_nothing();
  test_a_spec_file_does_not_lose_a_control_in_silence();
  return 0;
}
