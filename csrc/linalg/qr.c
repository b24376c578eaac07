#include "linalg/qr.h"

#include "base/vector.h"
#include "linalg/dense.h"

#include <float.h>

Offset qr_create(Qr *qr, Context *context, Arena *arena, int n, int rows) {
  const Offset order = n + (Offset)1;
  const int cached_rows = 256;
  *qr =
      (Qr){.context = context, .n = n, .block_rows = larger_int(n, smaller_int(rows, cached_rows))};
  qr->order = ALLOCATE(arena, int, n);
  qr->place = ALLOCATE(arena, int, n);
  qr->scale = ALLOCATE(arena, double, n);
  qr->permuted = ALLOCATE(arena, double, n);
  qr->pivoted = ALLOCATE(arena, double, n *order);
  qr->shifted = ALLOCATE(arena, double, order *order);
  qr->block = ALLOCATE(arena, double, qr->block_rows *order);
  qr->work = ALLOCATE(arena, double, dense_qr_work_size(n));
  qr->tree =
      row_tree_create(arena, n + 1, (rows - 1) / larger_int(qr->block_rows, 1) + 1, qr->shifted);
  return arena->failed ? 0 : (n + (1 + qr->tree.levels) * order + qr->block_rows) * order;
}

double negligible_share(int n, int rows) {
  /* Beyond these, rows go into a tree of triangles, whose error hardly grows. */
  const int rows_in_one_triangle = 4096;
  return DBL_EPSILON * (10.0 + n + sqrt(smaller_int(rows, rows_in_one_triangle)));
}

bool qr_triangularize(Qr *qr, const Quadratic *quadratic) {
  const Matrix *A = quadratic->root;
  const int n = qr->n;
  row_tree_clear(&qr->tree);
  for (Offset first = 0; first < A->rows; first += qr->block_rows) {
    if (first > 0 && out_of_time(qr->context)) return false;
    const int count = smaller_int(qr->block_rows, (int)(A->rows - first));
    matrix_copy_rows(A, (int)first, count, qr->block);
    for (Offset i = 0; i < count; i++)
      qr->block[i + (Offset)n * count] = quadratic->residual ? quadratic->residual[first + i] : 0;
    row_tree_add(&qr->tree, &qr->context->host->blas, count, qr->block, qr->work);
  }
  row_tree_finish(&qr->tree, &qr->context->host->blas, qr->work);
  return true;
}

/* Rows of R that are rounding error would let r's part outside the range of A into the step. */
static void drop_negligible_rows(Qr *qr, int rows_of_A) {
  const Offset n = qr->n;
  const double negligible = negligible_share(qr->n, rows_of_A);
  Offset rank = 0;
  while (rank < n && fabs(qr->pivoted[rank + rank * n]) > negligible) rank++;
  for (Offset j = 0; j <= n; j++) {
    const Offset kept = j < rank ? j + 1 : rank;
    vector_zero(n - kept, qr->pivoted + j * n + kept);
  }
}

static bool reduce(Qr *qr, const Quadratic *quadratic) {
  const Offset n = qr->n;
  if (!qr_triangularize(qr, quadratic)) return false;
  for (Offset j = 0; j < n; j++) {
    qr->scale[j] = quadratic->column_norms[j] > 0 ? 1 / quadratic->column_norms[j] : 1;
    vector_scale(n, qr->scale[j], qr->shifted + j * (n + 1), qr->pivoted + j * n);
  }
  vector_copy(n, qr->shifted + n * (n + 1), qr->pivoted + n * n);
  dense_pivoted_qr(&qr->context->host->blas, qr->n, qr->pivoted, qr->order, qr->work);
  for (int k = 0; k < n; k++) qr->place[qr->order[k]] = k;
  drop_negligible_rows(qr, quadratic->root->rows);
  return true;
}

static void absorb_shift(Qr *qr, const Metric *metric, double shift) {
  const Blas *blas = &qr->context->host->blas;
  const Offset n = qr->n;
  const double root = sqrt(shift), least = 1e-15, most = 1e100;
  for (Offset j = 0; j <= n; j++) {
    vector_copy(n, qr->pivoted + j * n, qr->shifted + j * (n + 1));
    qr->shifted[n + j * (n + 1)] = 0;
  }

  /* The least shift keeps T nonsingular, and picks the shortest step if A lacks full rank. */
  vector_zero(n * (n + 1), qr->block);
  for (Offset k = 0; k < n; k++) {
    const int j = qr->order[k];
    const double entry = metric->scale ? root * metric->scale[j] * qr->scale[j] : 0;
    qr->block[k + k * n] = clamp(entry, least, most);
  }
  dense_absorb_rows(blas, qr->n + 1, qr->shifted, qr->n, qr->block, true, qr->work);
  if (metric->scale) return;

  const Matrix *Z = metric->factor;
  vector_zero(n * (n + 1), qr->block);
  for (int i = 0; i < n; i++)
    for (Offset k = Z->start[i]; k < Z->start[i + 1]; k++)
      qr->block[i + qr->place[Z->column[k]] * n] = root * Z->values[k] * qr->scale[Z->column[k]];
  dense_absorb_rows(blas, qr->n + 1, qr->shifted, qr->n, qr->block, false, qr->work);
}

static Factorization factorize_extra(Qr *qr, const Matrix *S) {
  const Blas *blas = &qr->context->host->blas;
  const Offset n = qr->n;
  vector_zero(n * n, qr->block);
  for (int i = 0; i < n; i++)
    for (Offset k = S->start[i]; k < S->start[i + 1]; k++) {
      const int j = S->column[k];
      qr->block[qr->place[i] + qr->place[j] * n] = qr->block[qr->place[j] + qr->place[i] * n] =
          qr->scale[i] * S->values[k] * qr->scale[j];
    }
  dense_congruence(blas, qr->n, qr->shifted, qr->n + 1, qr->block);
  for (Offset k = 0; k < n; k++) qr->block[k + k * n] += 1;
  return dense_cholesky(qr->context, qr->n, qr->block);
}

Factorization qr_factorize(Qr *qr, const Quadratic *quadratic, const Metric *metric, double shift) {
  if (version_renew(&qr->reduced, quadratic->root) && !reduce(qr, quadratic)) {
    qr->reduced = (MatrixVersion){0};
    return ABANDONED;
  }
  absorb_shift(qr, metric, shift);
  qr->has_extra = quadratic->extra != NULL;
  return qr->has_extra ? factorize_extra(qr, quadratic->extra) : FACTORIZED;
}

/* Given y in `permuted`, sets out = N^-1 P T^-1 (U'U)^-1 y and returns y'(U'U)^-1 y. */
static double finish_solve(Qr *qr, double *out) {
  const int n = qr->n;
  double *y = qr->permuted;
  if (qr->has_extra) dense_solve_transposed(n, qr->block, n, y);
  const double energy = vector_dot(n, y, y);
  if (qr->has_extra) dense_solve(n, qr->block, n, y);
  dense_solve(n, qr->shifted, n + 1, y);
  for (int j = 0; j < n; j++) out[j] = qr->scale[j] * y[qr->place[j]];
  return energy;
}

void qr_solve(Qr *qr, double *b) {
  for (int j = 0; j < qr->n; j++) qr->permuted[qr->place[j]] = qr->scale[j] * b[j];
  dense_solve_transposed(qr->n, qr->shifted, qr->n + 1, qr->permuted);
  finish_solve(qr, b);
}

double qr_minimize(Qr *qr, double *s) {
  vector_scale(qr->n, -1, qr->shifted + (Offset)qr->n * (qr->n + 1), qr->permuted);
  return finish_solve(qr, s);
}
