/* Steps from the singular value decomposition A D^-1 = U diag(sigma) V', where M = D^2:
 *
 *   s = -D^-1 V diag(sigma / (sigma^2 + shift)) U'r,
 *
 * leaving out the singular values that are rounding error. A is first reduced to a triangle, so U
 * is never m by n. Of all the steps with the same A s, the one of least Euclidean norm is taken. */
#include "base/vector.h"
#include "linalg/qr.h"

typedef struct SvdSolver {
  LinearSolver base;
  Qr qr;
  MatrixVersion decomposed;
  int rank;
  double shift;
  double *scale;             /* D */
  double *sigma, *projected; /* and U'r */
  double *Vt;
  double *null_basis; /* orthonormal, for the null space of A */
  double *work;
} SvdSolver;

static int work_size(int n) { return 70 * n + 10; }

static void remove_null_part(const SvdSolver *solver, int count, double *s) {
  const Offset n = solver->qr.n;
  for (Offset k = 0; k < count; k++)
    vector_add(n, -vector_dot(n, solver->null_basis + k * n, s), solver->null_basis + k * n, s);
}

static void find_null_basis(SvdSolver *solver) {
  const Offset n = solver->qr.n;
  for (int k = 0; k < n - solver->rank; k++) {
    double *v = solver->null_basis + k * n;
    for (Offset j = 0; j < n; j++) v[j] = solver->Vt[solver->rank + k + j * n] / solver->scale[j];
    for (int pass = 0; pass < 2; pass++) remove_null_part(solver, k, v);
    vector_scale(n, 1 / vector_norm(n, v), v, v);
  }
}

static Factorization decompose(SvdSolver *solver, const Quadratic *quadratic,
                               const Metric *metric) {
  Qr *qr = &solver->qr;
  const int n = qr->n, size = work_size(n);
  const Offset stride = n + (Offset)1;
  double *U = qr->pivoted;
  if (!qr_triangularize(qr, quadratic)) return ABANDONED;
  vector_copy(n, metric->scale, solver->scale);
  for (Offset j = 0; j < n; j++)
    vector_scale(n, 1 / solver->scale[j], qr->shifted + j * stride, U + j * n);
  int info = 0;
  qr->context->host->blas.dgesvd("O", "A", &n, &n, U, &n, solver->sigma, U, &n, solver->Vt, &n,
                                 solver->work, &size, &info);
  if (info != 0) {
    halt(qr->context, NLS_FACTORIZATION_FAILED, "The SVD did not converge. Try linear_solver qr.");
    return ABANDONED;
  }
  const double negligible = solver->sigma[0] * negligible_share(n, quadratic->root->rows);
  for (solver->rank = 0; solver->rank < n && solver->sigma[solver->rank] > negligible;
       solver->rank++)
    solver->projected[solver->rank] =
        vector_dot(n, U + (Offset)solver->rank * n, qr->shifted + n * stride);
  find_null_basis(solver);
  return FACTORIZED;
}

static Factorization factorize(LinearSolver *base, const Quadratic *quadratic, const Metric *metric,
                               double shift) {
  SvdSolver *solver = (SvdSolver *)base;
  bool changed = version_renew(&solver->decomposed, quadratic->root);
  for (int j = 0; j < metric->n; j++) changed = changed || metric->scale[j] != solver->scale[j];
  solver->shift = shift;
  base->reused = !changed;
  return changed ? decompose(solver, quadratic, metric) : FACTORIZED;
}

/* Given y in `work`, sets out = D^-1 V diag(1 / (sigma^2 + shift)) y, and returns the energy. */
static double finish(const SvdSolver *solver, double *out) {
  const Offset n = solver->qr.n;
  double *y = solver->work, energy = 0;
  for (int k = 0; k < solver->rank; k++) {
    const double solved = y[k] / (square(solver->sigma[k]) + solver->shift);
    energy += y[k] * solved;
    y[k] = solved;
  }
  for (Offset j = 0; j < n; j++)
    out[j] = vector_dot(solver->rank, solver->Vt + j * n, y) / solver->scale[j];
  return energy;
}

static void solve(LinearSolver *base, double *b) {
  const SvdSolver *solver = (SvdSolver *)base;
  const Offset n = solver->qr.n;
  vector_zero(n, solver->work);
  for (Offset j = 0; j < n; j++)
    vector_add(solver->rank, b[j] / solver->scale[j], solver->Vt + j * n, solver->work);
  finish(solver, b);
}

static double minimize(LinearSolver *base, double *s) {
  const SvdSolver *solver = (SvdSolver *)base;
  for (int k = 0; k < solver->rank; k++) solver->work[k] = -solver->sigma[k] * solver->projected[k];
  return finish(solver, s);
}

static void shorten(LinearSolver *base, double *s) {
  const SvdSolver *solver = (SvdSolver *)base;
  remove_null_part(solver, solver->qr.n - solver->rank, s);
}

LinearSolver *svd_solver_create(Context *context, Arena *arena, int n, int rows) {
  static const LinearSolverTable table = {
      .factorize = factorize, .solve = solve, .minimize = minimize, .shorten = shorten};
  const Offset entries = (Offset)n * n;
  SvdSolver *solver = ALLOCATE(arena, SvdSolver, 1);
  if (!solver) return NULL;
  const Offset reals = qr_create(&solver->qr, context, arena, n, rows) + 2 * entries;
  solver->base =
      (LinearSolver){&table, "svd", .footprint = {.reals = reals, .factor_entries = entries}};
  solver->scale = ALLOCATE(arena, double, n);
  solver->sigma = ALLOCATE(arena, double, n);
  solver->projected = ALLOCATE(arena, double, n);
  solver->Vt = ALLOCATE(arena, double, entries);
  solver->null_basis = ALLOCATE(arena, double, entries);
  solver->work = ALLOCATE(arena, double, work_size(n));
  return &solver->base;
}
