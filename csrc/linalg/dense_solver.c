/* The dense route: Cholesky of A'A + S + shift M while its condition allows, else QR.
 *
 * Forming A'A takes about a tenth of the time of a QR, but loses twice as many digits. The gradient
 * does not pass through it, so an error in the step slows the iteration and leaves the answer. */
#include "base/vector.h"
#include "linalg/dense.h"
#include "linalg/qr.h"
#include "linalg/small_factor.h"

#include <float.h>

/* A step is then right to about six digits. */
static const double CONDITION_LIMIT = 1e10;
/* A column with this share of itself outside the span of the others is no error of differences. */
static const double LEAST_PIVOT = 1e-6;

typedef struct DenseSolver {
  LinearSolver base;
  Context *context;
  enum nls_linear_solver method;
  const Quadratic *quadratic;
  enum { BY_SMALL_FACTOR, BY_CHOLESKY, BY_QR } kind;
  MatrixVersion squared; /* the A of `gram` */
  double *gram, *factor, *work;
  SmallFactor small;
  Qr qr;
} DenseSolver;

static void add_metric(DenseSolver *solver, const Metric *metric, double shift) {
  const Offset n = metric->n;
  const Matrix *Z = metric->factor;
  for (Offset i = 0; i < n; i++) {
    if (!Z) solver->factor[i + i * n] += shift * square(metric->scale[i]);
    for (Offset k = Z ? Z->start[i] : 0; Z && k < Z->start[i + 1]; k++)
      for (Offset l = Z->start[i]; l < Z->start[i + 1]; l++)
        solver->factor[Z->column[l] + Z->column[k] * n] += shift * Z->values[k] * Z->values[l];
  }
}

/* A large A goes a block of rows at a time, so that the time limits are checked. */
static bool renew_gram(DenseSolver *solver) {
  const Matrix *A = solver->quadratic->root;
  if (!version_renew(&solver->squared, A)) return true;
  const int block = (int)clamp(4e9 / square(A->columns), 256, A->rows);
  vector_zero((Offset)A->columns * A->columns, solver->gram);
  for (Offset first = 0; first < A->rows; first += block) {
    if (first > 0 && out_of_time(solver->context)) return false;
    matrix_add_gram(&solver->context->host->blas, A, (int)first,
                    smaller_int(block, (int)(A->rows - first)), solver->gram);
  }
  return true;
}

/* Leaves B in `factor`, unless the context is halted. */
static bool form_hessian(DenseSolver *solver) {
  const Quadratic *q = solver->quadratic;
  const Offset n = q->n;
  if (q->root && !renew_gram(solver)) return false;
  if (q->root)
    vector_copy(n * n, solver->gram, solver->factor);
  else
    vector_zero(n * n, solver->factor);
  if (q->extra) symmetric_add_to_dense(q->extra, solver->factor);
  return true;
}

/* Factorizes with the diagonal raised by the share `ridge` of itself. */
static Factorization try_cholesky(DenseSolver *solver, const Metric *metric, double shift,
                                  double ridge) {
  const Quadratic *q = solver->quadratic;
  const Offset n = q->n;
  if (!form_hessian(solver)) return ABANDONED;
  add_metric(solver, metric, shift);
  for (Offset j = 0; j < n && q->root && quadratic_is_convex(q); j++) {
    double *diagonal = solver->factor + j + j * n;
    *diagonal = *diagonal > 0 ? *diagonal * (1 + ridge) : 1;
  }
  return dense_cholesky(solver->context, q->n, solver->factor);
}

static bool conditioned_within(DenseSolver *solver, double limit) {
  return dense_condition(solver->quadratic->n, solver->factor, solver->work) <= limit;
}

/* Returns false unless the matrix is small, and well conditioned by the factorization's own bound.
 */
static bool try_small_factor(DenseSolver *solver, const Metric *metric, double shift) {
  const Quadratic *q = solver->quadratic;
  if (q->n > MOST_UNROLLED || !metric->scale ||
      !(q->extra ? form_hessian(solver) : renew_gram(solver)))
    return false;
  const double *B = q->extra ? solver->factor : solver->gram;
  if (small_factorize(&solver->small, q->n, B, shift, metric->scale) > CONDITION_LIMIT)
    return false;
  solver->kind = BY_SMALL_FACTOR;
  return true;
}

/* Where the user insists on Cholesky, a ridge just above the rounding error in A'A stands in for
 * the knowledge of its rank. */
static Factorization cholesky_alone(DenseSolver *solver, const Metric *metric, double shift) {
  const Quadratic *q = solver->quadratic;
  const Factorization outcome = try_cholesky(solver, metric, shift, 0);
  if (!q->root || !quadratic_is_convex(q) || outcome == ABANDONED) return outcome;
  const double ridge = 16 * DBL_EPSILON * (q->n + sqrt(q->root->rows));
  if (outcome == FACTORIZED && conditioned_within(solver, 1 / ridge)) return FACTORIZED;
  return try_cholesky(solver, metric, shift, ridge);
}

static Factorization factorize(LinearSolver *base, const Quadratic *quadratic, const Metric *metric,
                               double shift) {
  DenseSolver *solver = (DenseSolver *)base;
  const Matrix *A = quadratic->root;
  solver->quadratic = quadratic;
  solver->kind = BY_CHOLESKY;
  base->route = "cholesky";
  if (!A || solver->method == NLS_LINEAR_SOLVER_CHOLESKY)
    return cholesky_alone(solver, metric, shift);

  MatrixVersion reduced = solver->qr.reduced;
  if (solver->method == NLS_LINEAR_SOLVER_AUTO && version_renew(&reduced, A)) {
    if (try_small_factor(solver, metric, shift)) return FACTORIZED;
    const Factorization outcome = try_cholesky(solver, metric, shift, 0);
    if (outcome == FACTORIZED && conditioned_within(solver, CONDITION_LIMIT)) return FACTORIZED;
    if (outcome == ABANDONED || (outcome == INDEFINITE && !quadratic_is_convex(quadratic)))
      return outcome;
  }
  solver->kind = BY_QR;
  base->route = "qr";
  return qr_factorize(&solver->qr, quadratic, metric, shift);
}

static bool factorize_modified(LinearSolver *base, const Metric *metric) {
  DenseSolver *solver = (DenseSolver *)base;
  const Offset n = metric->n;
  const double *D = metric->scale;
  if (!D || !solver->quadratic->root || solver->method == NLS_LINEAR_SOLVER_QR || n > 1000 ||
      !form_hessian(solver))
    return false;
  for (Offset j = 0; j < n; j++)
    for (Offset i = 0; i <= j; i++) solver->factor[i + j * n] /= D[i] * D[j];
  dense_modified_cholesky(metric->n, solver->factor);
  for (Offset j = 0; j < n; j++)
    vector_scale(j + 1, D[j], solver->factor + j * n, solver->factor + j * n);
  solver->kind = BY_CHOLESKY;
  base->route = "cholesky";
  return true;
}

static void solve(LinearSolver *base, double *b) {
  DenseSolver *solver = (DenseSolver *)base;
  const int n = solver->quadratic->n;
  switch (solver->kind) {
  case BY_SMALL_FACTOR: small_solve(&solver->small, 1, b, b); break;
  case BY_QR: qr_solve(&solver->qr, b); break;
  case BY_CHOLESKY:
    dense_solve_transposed(n, solver->factor, n, b);
    dense_solve(n, solver->factor, n, b);
  }
}

static double minimize(LinearSolver *base, double *s) {
  DenseSolver *solver = (DenseSolver *)base;
  if (solver->kind == BY_SMALL_FACTOR)
    return small_solve(&solver->small, -1, solver->quadratic->gradient, s);
  if (solver->kind == BY_QR)
    return solver->quadratic->residual ? qr_minimize(&solver->qr, s)
                                       : linear_solver_minimize_plainly(base, solver->quadratic, s);
  const int n = solver->quadratic->n;
  vector_scale(n, -1, solver->quadratic->gradient, s);
  dense_solve_transposed(n, solver->factor, n, s);
  const double decrement = vector_dot(n, s, s);
  dense_solve(n, solver->factor, n, s);
  return decrement;
}

static bool has_full_rank(LinearSolver *base) {
  DenseSolver *solver = (DenseSolver *)base;
  if (solver->kind != BY_QR)
    return solver->method == NLS_LINEAR_SOLVER_AUTO || conditioned_within(solver, CONDITION_LIMIT);
  const Offset n = solver->quadratic->n;
  Offset last = -1;
  for (Offset j = 0; j < n; j++) last += solver->quadratic->column_norms[j] > 0;
  return last < 0 || fabs(solver->qr.pivoted[last + last * n]) > LEAST_PIVOT;
}

LinearSolver *dense_solver_create(Context *context, Arena *arena, int n, int rows,
                                  enum nls_linear_solver method) {
  static const LinearSolverTable table = {factorize,          solve,        minimize, NULL,
                                          factorize_modified, has_full_rank};
  const Offset entries = (Offset)n * n;
  const int squares_held = method == NLS_LINEAR_SOLVER_CHOLESKY ? 2 : 5;
  if (squares_held * (double)entries > reals_allowed(context)) return NULL;
  DenseSolver *solver = ALLOCATE(arena, DenseSolver, 1);
  if (!solver) return NULL;
  solver->base = (LinearSolver){.table = &table,
                                .route = "",
                                .expensive = n > EXPENSIVE_ORDER,
                                .footprint = {.integers = 2 * (Offset)n,
                                              .reals = 2 * entries,
                                              .factor_entries = (entries + n) / 2}};
  solver->context = context;
  solver->method = method;
  solver->gram = ALLOCATE(arena, double, entries);
  solver->factor = ALLOCATE(arena, double, entries);
  solver->work = ALLOCATE(arena, double, 2 * (Offset)n);
  if (method != NLS_LINEAR_SOLVER_CHOLESKY)
    solver->base.footprint.reals += qr_create(&solver->qr, context, arena, n, rows);
  return &solver->base;
}
