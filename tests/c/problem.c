#include "problem.h"

#include <string.h>

const double START[N] = {0.9, -0.6, 0.7, 0.4};
const double WEIGHTS[M] = {1, 0.5, 1.5, 0.75, 2, 0};

static const double B[M] = {-0.5, 0.3, -0.2, 0.4, 0.6, -0.7};
static const double A[M][N] = {{1, 0.2, 0, 0},   {0, 1.1, -0.3, 0},   {0.1, 0, 0.9, 0},
                               {0, 0, 0.2, 1.2}, {0.3, -0.2, 0, 0.1}, {0, 0.25, 0, -0.35}};

static double second_derivative(Curvature curvature, int i, int j, int k) {
  if (curvature == SPHERICAL) return j == k ? 0.02 * (i - 1) : 0;
  if (A[i][j] == 0 || A[i][k] == 0 || (curvature == SEPARABLE && j != k)) return 0;
  return 0.03 * (1 + (i + 2 * (j + k)) % 5);
}

double hessian_product(Curvature curvature, const double *v, int j, int i) {
  double sum = 0;
  for (int k = 0; k < N; k++) sum += second_derivative(curvature, i, j, k) * v[k];
  return sum;
}

double residual(Curvature curvature, const double *x, int i) {
  double sum = B[i];
  for (int j = 0; j < N; j++) sum += (A[i][j] + hessian_product(curvature, x, j, i) / 2) * x[j];
  return sum;
}

double jacobian(Curvature curvature, const double *x, int i, int j) {
  return A[i][j] + hessian_product(curvature, x, j, i);
}

double hessian(Curvature curvature, const double *y, int j, int k) {
  double sum = 0;
  for (int i = 0; i < M; i++) sum += y[i] * second_derivative(curvature, i, j, k);
  return sum;
}

static bool is(const char *format, const char *name) { return format && !strcmp(format, name); }

static bool is_nonzero(char matrix, Curvature curvature, int i, int j) {
  const double ones[M] = {1, 1, 1, 1, 1, 1};
  if (matrix == 'J') return jacobian(curvature, ones, i, j) != 0;
  return (matrix == 'H' ? hessian : hessian_product)(curvature, ones, i, j) != 0;
}

static void append(Layout *layout, int i, int j, double share, int base) {
  const int k = layout->count++;
  layout->i[k] = i;
  layout->j[k] = j;
  layout->row[k] = i + base;
  layout->col[k] = j + base;
  layout->share[k] = share;
}

static Layout lay_out_diagonal(int count) {
  Layout layout = {0};
  for (int j = 0; j < count; j++) append(&layout, j, j, 1, 0);
  return layout;
}

Layout lay_out(char matrix, const char *format, Curvature curvature, int base) {
  if (is(format, "diagonal")) return lay_out_diagonal(N);
  if (is(format, "scaled_identity")) return lay_out_diagonal(1);
  Layout layout = {0};
  if (!format || is(format, "absent") || is(format, "identity") || is(format, "zero"))
    return layout;

  const bool dense = !strncmp(format, "dense", 5);
  const bool by_columns = strstr(format, "by_columns") || (matrix == 'P' && is(format, "dense"));
  const int rows = matrix == 'J' ? M : N, columns = matrix == 'P' ? M : N;
  const int lines = by_columns ? columns : rows, length = by_columns ? rows : columns;
  layout.ptr[0] = base;
  for (int turn = 0; turn < lines; turn++) {
    const int line = is(format, "coordinate") ? lines - 1 - turn : turn;
    for (int k = 0; k < length; k++) {
      const int place = dense ? k : length - 1 - k;
      const int i = by_columns ? place : line, j = by_columns ? line : place;
      if ((matrix == 'H' && j > i) || !(dense || is_nonzero(matrix, curvature, i, j))) continue;
      const bool split = !dense && (i + j) % 3 == 0;
      append(&layout, i, j, split ? 0.25 : 1, base);
      if (split) append(&layout, i, j, 0.75, base);
    }
    layout.ptr[turn + 1] = layout.count + base;
  }
  return layout;
}
