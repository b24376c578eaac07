#include "linalg/metric.h"

#include "base/vector.h"

static double row_times(const Matrix *Z, Offset first, Offset end, const double *v) {
  double sum = 0;
  for (Offset k = first; k < end; k++) sum += Z->values[k] * v[Z->column[k]];
  return sum;
}

static void add_row(const Matrix *Z, Offset first, Offset end, double alpha, double *out) {
  for (Offset k = first; k < end; k++) out[Z->column[k]] += alpha * Z->values[k];
}

static double root_entry(const Metric *M, int i, const double *v) {
  return row_times(M->factor, M->factor->start[i], M->factor->start[i + 1], v);
}

void metric_root(const Metric *M, const double *v, double *out) {
  if (M->scale)
    vector_weigh(M->n, M->scale, v, out);
  else
    for (int i = 0; i < M->n; i++) out[i] = root_entry(M, i, v);
}

void metric_add_root_transposed(const Metric *M, double alpha, const double *v, double *out) {
  if (M->scale)
    for (int j = 0; j < M->n; j++) out[j] += alpha * M->scale[j] * v[j];
  else
    matrix_multiply_transposed(NULL, M->factor, alpha, v, out);
}

void metric_multiply(const Metric *M, const double *v, double *out) {
  if (M->scale) {
    for (int j = 0; j < M->n; j++) out[j] = M->scale[j] * (M->scale[j] * v[j]);
    return;
  }
  const Matrix *Z = M->factor;
  vector_zero(M->n, out);
  for (int i = 0; i < M->n; i++) add_row(Z, Z->start[i], Z->start[i + 1], root_entry(M, i, v), out);
}

double metric_length(const Metric *M, const double *v) {
  if (M->scale) return vector_weighted_norm(M->n, M->scale, v);
  double sum = 0;
  for (int i = 0; i < M->n; i++) sum += square(root_entry(M, i, v));
  return sqrt(sum);
}

static void solve_with_factor(const Matrix *Z, double *v) {
  for (int i = 0; i < Z->rows; i++) {
    const Offset pivot = Z->start[i];
    v[Z->column[pivot]] /= Z->values[pivot];
    add_row(Z, pivot + 1, Z->start[i + 1], -v[Z->column[pivot]], v);
  }
  for (int i = Z->rows - 1; i >= 0; i--) {
    const Offset pivot = Z->start[i];
    const int j = Z->column[pivot];
    v[j] = (v[j] - row_times(Z, pivot + 1, Z->start[i + 1], v)) / Z->values[pivot];
  }
}

Progress metric_solve(const Metric *M, const double *v, double *out, Request *request) {
  if (M->scale) {
    for (int j = 0; j < M->n; j++) out[j] = v[j] / square(M->scale[j]);
  } else if (M->factor) {
    vector_copy(M->n, v, out);
    solve_with_factor(M->factor, out);
  } else {
    return ask(request, (Request){NLS_EVAL_PREC, .v = v, .out = out});
  }
  return RUNNING;
}

Progress halt_for_indefinite_metric(Context *context) {
  return halt(context, NLS_NORM_INDEFINITE,
              "The preconditioner is not positive definite: eval_prec gave a u with u'v <= 0.");
}
