/* Fails each allocation in turn. The linker sends the library's calloc and free through here. */
#include "run.h"

static int calls, failing_call, live_blocks;

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl*, misc-use-internal-linkage) */
void *__real_calloc(size_t count, size_t size);
void __real_free(void *block);

void *__wrap_calloc(size_t count, size_t size) {
  void *block = ++calls == failing_call ? NULL : __real_calloc(count, size);
  live_blocks += block != NULL;
  return block;
}

void __wrap_free(void *block) {
  live_blocks -= block != NULL;
  __real_free(block);
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl*, misc-use-internal-linkage) */

typedef struct Method {
  Call call;
  const char *format;
  int model, norm, linear_solver;
} Method;

static void check_out_of_memory(const struct nls_inform_type *inform) {
  CHECK(inform->status == NLS_OUT_OF_MEMORY);
  CHECK(inform->alloc_status == 1 && inform->bad_alloc[0]);
}

/* Returns whether the solve came to the allocation that was to fail. */
static bool survives_failure(Method method, int failing) {
  calls = 0;
  failing_call = failing;
  Run run = run_begin(method.call);
  if (!run.data) {
    check_out_of_memory(&run.inform);
    return true;
  }
  run.J_format = run.H_format = run.P_format = method.format;
  run.w = WEIGHTS;
  run.control.model = method.model;
  run.control.norm = method.norm;
  run.control.linear_solver = method.linear_solver;
  run.control.non_monotone = 2;
  const bool imported = run_import(&run) == NLS_READY;
  if (imported) run_solve(&run);
  const bool failed = calls >= failing;
  if (failed) {
    check_out_of_memory(&run.inform);
    if (!imported) run_import(&run);
    run_solve(&run);
  }
  check_solved(&run);
  run_end(&run);
  return failed;
}

static void test_method(Method method) {
  int failing = 1;
  while (survives_failure(method, failing++)) CHECK(live_blocks == 0);
  CHECK(live_blocks == 0 && failing > 10);
}

static void test_specfile(const char *path) {
  struct nls_control_type control;
  nls_initialize(NULL, &control, NULL);
  control.error = 0;
  for (failing_call = 1;; failing_call++) {
    calls = 0;
    const int status = nls_read_specfile(&control, path);
    const bool failed = calls >= failing_call;
    CHECK(status == (failed ? NLS_OUT_OF_MEMORY : 0) && live_blocks == 0);
    CHECK(control.model == (failed ? NLS_MODEL_DYNAMIC : NLS_MODEL_NEWTON));
    if (!failed) break;
  }
  CHECK(failing_call > 1);
}

int main(int count, char **arguments) {
  CHECK(count == 2);
  test_specfile(arguments[1]);
  for (int model = NLS_MODEL_DYNAMIC; model <= NLS_MODEL_TENSOR_GAUSS_TO_NEWTON; model++) {
    test_method((Method){WITH_MAT, "dense", model});
    test_method((Method){REVERSE_WITH_MAT, "coordinate", model});
    test_method((Method){model % 2 ? WITHOUT_MAT : REVERSE_WITHOUT_MAT, "sparse_by_rows", model});
  }
  const int norms[] = {-3, -1, 1, 2, 3, 4, 5, 7, 8};
  for (int k = 0; k < COUNT(norms); k++) {
    test_method((Method){WITH_MAT, "dense", NLS_MODEL_GAUSS_NEWTON, norms[k]});
    test_method((Method){WITH_MAT, "coordinate", NLS_MODEL_NEWTON, norms[k]});
  }
  test_method((Method){WITH_MAT, "coordinate", NLS_MODEL_TENSOR_NEWTON, NLS_NORM_BAND});
  const int solvers[] = {NLS_LINEAR_SOLVER_CHOLESKY, NLS_LINEAR_SOLVER_QR,
                         NLS_LINEAR_SOLVER_LANCZOS};
  for (int k = 0; k < COUNT(solvers); k++) {
    test_method((Method){WITH_MAT, "dense", .linear_solver = solvers[k]});
    test_method((Method){WITH_MAT, "coordinate", .linear_solver = solvers[k]});
  }
  return 0;
}
