/* Every format through every call. A solve converges even with a garbled H or P, so the first step
 * is also held to the equations that define it. */
#include "run.h"

#include <math.h>
#include <string.h>

static const char *const MATRIX_FORMATS[] = {"dense",      "dense_by_rows",  "dense_by_columns",
                                             "coordinate", "sparse_by_rows", "sparse_by_columns"};
static const struct {
  const char *name;
  Curvature curvature;
} HESSIAN_FORMATS[] = {
    {"dense", COUPLED},      {"coordinate", COUPLED}, {"sparse_by_rows", COUPLED},
    {"diagonal", SEPARABLE}, {"identity", COUPLED},   {"scaled_identity", SPHERICAL},
    {"zero", COUPLED}};
static const double SHIFT = 0.5;

/* Has the first step minimize the model plus SHIFT |s|^2 / 2, accurately. */
static Run begin(Call call, int model, bool f_indexing) {
  Run run = run_begin(call);
  run.w = WEIGHTS;
  run.control.model = model;
  run.control.f_indexing = f_indexing;
  run.control.norm = NLS_NORM_EUCLIDEAN;
  run.control.power = 2;
  run.control.initial_weight = SHIFT;
  run.control.glrt_control.stop_relative = 1e-13;
  return run;
}

static double declared_hessian(const Run *run, int j, int k) {
  if (run->control.model == NLS_MODEL_GAUSS_NEWTON) return 0;
  if (!uses_products(run->call) && !strcmp(run->H_format, "zero")) return 0;
  if (!uses_products(run->call) && !strcmp(run->H_format, "identity")) return j == k;
  double y[M];
  for (int i = 0; i < M; i++) y[i] = weight_of(run, i) * residual(run->curvature, START, i);
  return hessian(run->curvature, y, j, k);
}

/* (J'WJ + H + SHIFT I) s + g = 0 */
static void check_quadratic_step(const Run *run) {
  for (int j = 0; j < N; j++) {
    double sum = true_gradient(run, START, j);
    for (int k = 0; k < N; k++) {
      double entry = declared_hessian(run, j, k) + (j == k ? SHIFT : 0);
      for (int i = 0; i < M; i++)
        entry += jacobian(run->curvature, START, i, j) * weight_of(run, i) *
                 jacobian(run->curvature, START, i, k);
      sum += entry * (run->points[1][k] - START[k]);
    }
    CHECK(fabs(sum) < 1e-10);
  }
}

/* The tensor model of quadratic residuals is exact, so g(x + s) + SHIFT s = 0. */
static void check_tensor_step(const Run *run) {
  const double *x = run->points[1];
  for (int j = 0; j < N; j++)
    CHECK(fabs(true_gradient(run, x, j) + SHIFT * (x[j] - START[j])) < 1e-6);
}

static void test_jacobian_and_hessian(Call call, int model, bool f_indexing) {
  for (int J = 0; J < COUNT(MATRIX_FORMATS); J++)
    for (int H = 0; H < COUNT(HESSIAN_FORMATS); H++) {
      Run run = begin(call, model, f_indexing);
      run.J_format = MATRIX_FORMATS[J];
      run.H_format = HESSIAN_FORMATS[H].name;
      run.curvature = HESSIAN_FORMATS[H].curvature;
      run.P_format = "absent";
      run_once(&run);
      check_solved(&run);
      check_quadratic_step(&run);
      CHECK(run.H.count > 0 || run.asked[NLS_EVAL_H] == 0);
    }
}

static void test_hessian_products(Call call, int model, bool f_indexing) {
  for (int J = 0; J < COUNT(MATRIX_FORMATS); J++)
    for (int P = 0; P < COUNT(MATRIX_FORMATS); P++) {
      Run run = begin(call, model, f_indexing);
      run.J_format = MATRIX_FORMATS[J];
      run.H_format = HESSIAN_FORMATS[(J + P) % COUNT(HESSIAN_FORMATS)].name;
      run.curvature = HESSIAN_FORMATS[(J + P) % COUNT(HESSIAN_FORMATS)].curvature;
      run.P_format = MATRIX_FORMATS[P];
      run_once(&run);
      check_solved(&run);
      check_tensor_step(&run);
    }
}

int main(void) {
  for (Call call = 0; call < CALLS; call++)
    for (int base = 0; base <= 1; base++) {
      test_jacobian_and_hessian(call, NLS_MODEL_GAUSS_NEWTON, base);
      test_jacobian_and_hessian(call, NLS_MODEL_NEWTON, base);
      test_hessian_products(call, NLS_MODEL_TENSOR_GAUSS_NEWTON, base);
      test_hessian_products(call, NLS_MODEL_TENSOR_NEWTON, base);
    }
  return 0;
}
