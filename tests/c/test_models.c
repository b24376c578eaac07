/* Every model finds the minimizer, by the same path with callbacks as by reverse communication. */
#include "run.h"

static Run solve(Call call, int model, const char *format, const double *w) {
  Run run = run_begin(call);
  run.J_format = run.H_format = run.P_format = format;
  run.w = w;
  run.control.model = model;
  run_once(&run);
  check_solved(&run);
  return run;
}

static void check_derivatives_asked(const Run *run) {
  const int model = run->control.model;
  const bool newton = model == NLS_MODEL_NEWTON || model == NLS_MODEL_GAUSS_TO_NEWTON ||
                      model == NLS_MODEL_TENSOR_NEWTON || model == NLS_MODEL_TENSOR_GAUSS_TO_NEWTON;
  CHECK((run->asked[NLS_EVAL_H] + run->asked[NLS_EVAL_HPROD] > 0) == newton);
  CHECK((run->asked[NLS_EVAL_HPRODS] > 0) == (model >= NLS_MODEL_TENSOR_GAUSS_NEWTON));
  CHECK(run->asked[NLS_EVAL_PREC] == 0 && run->asked[NLS_MAGIC_STEP] == 0);
}

static void test_model(int model, const char *format, const double *w) {
  Run runs[CALLS];
  for (Call call = 0; call < CALLS; call++) {
    runs[call] = solve(call, model, format, w);
    check_derivatives_asked(&runs[call]);
  }
  check_same_path(&runs[WITH_MAT], &runs[REVERSE_WITH_MAT]);
  check_same_path(&runs[WITHOUT_MAT], &runs[REVERSE_WITHOUT_MAT]);
}

static void test_one_import_serves_many_solves(void) {
  Run run = run_begin(WITH_MAT);
  CHECK(run_import(&run) == NLS_READY);
  for (int model = NLS_MODEL_DYNAMIC; model <= NLS_MODEL_TENSOR_GAUSS_TO_NEWTON; model++)
    for (int turn = 0; turn < 2 * CALLS; turn++) {
      run.call = turn / 2;
      run.control.model = model;
      nls_reset_control(&run.control, &run.data, &run.status);
      CHECK(run.status == NLS_READY);
      run_solve(&run);
      const Run fresh = solve(run.call, model, "dense", NULL);
      check_same_path(&run, &fresh);
    }
  run_end(&run);
}

int main(void) {
  for (int model = NLS_MODEL_DYNAMIC; model <= NLS_MODEL_TENSOR_GAUSS_TO_NEWTON; model++) {
    test_model(model, "dense", NULL);
    test_model(model, "dense", WEIGHTS);
    test_model(model, "coordinate", NULL);
    test_model(model, "sparse_by_rows", WEIGHTS);
  }
  test_one_import_serves_many_solves();
  return 0;
}
