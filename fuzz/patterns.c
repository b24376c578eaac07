/* For libFuzzer: bytes choose the sizes, a method, and the patterns of J, H and P, with a few wild
 * indices. The import must succeed just when they are valid. A solve of J x = 1 must then end with
 * the gradient that the pattern, as it was given, implies. */
#include "check.h"
#include "nls.h"

#include <limits.h>
#include <math.h>

enum { MOST = 255 };

typedef struct Input {
  const uint8_t *next, *end;
  int base; /* of the indices */
  bool valid;
} Input;

/* Each array has just the length that the library may read, for the sanitizer to guard. */
typedef struct Sparse {
  const char *format;
  int count, *row, *col, *ptr;
} Sparse;

typedef struct Linear {
  Sparse J;
  int base;
} Linear;

static int take(Input *input) { return input->next < input->end ? *input->next++ : 0; }

/* Mostly small, for speed, and now and then large enough for the sparse solvers. */
static int take_size(Input *input) {
  const int byte = take(input);
  return byte < 240 ? 1 + byte % 10 : byte - 130;
}

/* `tame`, or now and then a value at some edge. */
static int take_or_wild(Input *input, int byte, int tame, int size) {
  const int wild[] = {-1, 0, size, size + 1, INT_MAX, INT_MIN};
  return byte == MOST ? wild[take(input) % COUNT(wild)] : tame;
}

static int *integers(int count) {
  int *array = calloc((size_t)count + (count == 0), sizeof *array);
  CHECK(array);
  return array;
}

static int *take_indices(Input *input, int count, int size) {
  int *index = integers(count);
  for (int k = 0; k < count; k++) {
    const int byte = take(input);
    index[k] = take_or_wild(input, byte, (byte + k) % size + input->base, size);
    input->valid &= index[k] >= input->base && index[k] < size + input->base;
  }
  return index;
}

/* Fills in `ptr` and `count`, and returns the line of each entry. */
static int *take_pointers(Input *input, Sparse *matrix, int lines) {
  int *line = integers(lines * MOST);
  matrix->ptr = integers(lines + 1);
  matrix->ptr[0] = input->base;
  for (int i = 0; i < lines; i++) {
    const int byte = take(input), length = byte > MOST - 3 ? byte : (byte + 1) % 5;
    for (int k = 0; k < length; k++) line[matrix->count++] = i + input->base;
    matrix->ptr[i + 1] = matrix->count + input->base;
  }
  if (take(input) == MOST) {
    matrix->ptr[take(input) % lines] = take(input) % 2 ? INT_MAX : -1;
    input->valid = false;
  }
  return line;
}

static Sparse take_pattern(Input *input, int rows, int columns, bool symmetric) {
  static const char *const formats[] = {"coordinate", "sparse_by_rows", "sparse_by_columns"};
  const int format = take(input) % (symmetric ? 2 : 3);
  Sparse matrix = {.format = formats[format]};
  if (format == 0) matrix.count = take(input) * (1 + take(input) % 8);
  if (format == 1) matrix.row = take_pointers(input, &matrix, rows);
  if (format == 2) matrix.col = take_pointers(input, &matrix, columns);
  if (!matrix.row) matrix.row = take_indices(input, matrix.count, rows);
  if (!matrix.col) matrix.col = take_indices(input, matrix.count, columns);
  const bool fold = symmetric && input->valid && take(input) != MOST;
  for (int k = 0; k < matrix.count && symmetric; k++) {
    if (fold && matrix.col[k] > matrix.row[k]) matrix.col[k] = matrix.row[k];
    input->valid &= matrix.col[k] <= matrix.row[k];
  }
  return matrix;
}

static void release(Sparse *matrix) {
  free(matrix->row);
  free(matrix->col);
  free(matrix->ptr);
}

static double entry(int k) { return k * 7 % 11 - 4.5; }

static int eval_c(int n, int m, const double x[], double c[], const void *userdata) {
  const Linear *problem = userdata;
  const Sparse *J = &problem->J;
  (void)n;
  for (int i = 0; i < m; i++) c[i] = -1;
  for (int k = 0; k < J->count; k++)
    c[J->row[k] - problem->base] += entry(k) * x[J->col[k] - problem->base];
  return 0;
}

static int eval_j(int n, int m, int count, const double x[], double val[], const void *userdata) {
  (void)n, (void)m, (void)x, (void)userdata;
  for (int k = 0; k < count; k++) val[k] = entry(k);
  return 0;
}

/* For both H and P. They are not the true ones, which are zero, but a solve must end anyway. */
static int eval_h(int n, int m, int count, const double x[], const double y[], double val[],
                  const void *userdata) {
  (void)n, (void)m, (void)x, (void)userdata;
  for (int k = 0; k < count; k++) val[k] = entry(k) * y[0] / 100;
  return 0;
}

static int eval_p(int n, int m, int count, const double x[], const double v[], double val[],
                  bool got_h, const void *userdata) {
  (void)got_h;
  return eval_h(n, m, count, x, v, val, userdata);
}

static void check_solve(void **data, Linear *problem, int n, int m, int h_count, int p_count) {
  const Sparse *J = &problem->J;
  double x[MOST] = {0}, c[MOST], g[MOST], size = 1;
  int status = NLS_READY;
  nls_solve_with_mat(data, problem, &status, n, m, x, c, g, eval_c, J->count, eval_j, h_count,
                     eval_h, p_count, eval_p);
  if (status == NLS_BAD_INPUT) return; /* the method has no meaning */
  CHECK(status <= 0);
  eval_c(n, m, x, c, problem);
  for (int k = 0; k < J->count; k++) {
    const double term = entry(k) * c[J->row[k] - problem->base];
    g[J->col[k] - problem->base] -= term;
    size += fabs(term);
  }
  for (int j = 0; j < n; j++) CHECK(fabs(g[j]) <= 1e-13 * size);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) { /* NOLINT(misc-use-internal-*) */
  static const int norms[] = {0, 0, -1, 1, 2, 3, 4, 5, 7, 8};
  Input input = {bytes, bytes + size, (int)(size % 2), true};
  void *data = NULL;
  struct nls_control_type control;
  nls_initialize(&data, &control, NULL);
  control.f_indexing = input.base;
  control.maxit = control.subproblem_control.maxit = 2;
  control.model = take(&input) % (NLS_MODEL_SECANT_TENSOR + 1);
  control.linear_solver = take(&input) % (NLS_LINEAR_SOLVER_LSQR + 1);
  control.norm = norms[take(&input) % COUNT(norms)];
  const int n = take_size(&input), m = take_size(&input);
  Sparse J = take_pattern(&input, m, n, false);
  Sparse H = take_pattern(&input, n, n, true);
  Sparse P = take_pattern(&input, n, m, false);

  int status = 0;
  nls_import(&control, &data, &status, n, m, J.format, J.count, J.row, J.col, J.ptr, H.format,
             H.count, H.row, H.col, H.ptr, P.format, P.count, P.row, P.col, P.ptr, NULL);
  CHECK(input.valid ? status == NLS_READY
                    : status == NLS_BAD_INPUT || status == NLS_ABOVE_DIAGONAL);
  if (input.valid) check_solve(&data, &(Linear){J, input.base}, n, m, H.count, P.count);
  nls_terminate(&data, NULL, NULL);
  release(&J);
  release(&H);
  release(&P);
  return 0;
}
