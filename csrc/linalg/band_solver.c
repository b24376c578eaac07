/* B + shift M = L D L' where B is diagonal or tridiagonal, M is diagonal, and L is unit bidiagonal.
 * It serves the first-order models, and the matrices of the Lanczos process. */
#include "linalg/linear_solver.h"

#include "base/vector.h"

typedef struct BandSolver {
  LinearSolver base;
  int n;
  double *pivot, *multiplier; /* D(j, j) and L(j, j - 1) */
} BandSolver;

static double subdiagonal(const Matrix *S, int j) {
  return S && S->start[j + 1] - S->start[j] == 2 ? S->values[S->start[j]] : 0;
}

static Factorization factorize(LinearSolver *base, const Quadratic *quadratic, const Metric *metric,
                               double shift) {
  BandSolver *solver = (BandSolver *)base;
  const Matrix *S = quadratic->extra;
  solver->n = quadratic->n;
  for (int j = 0; j < solver->n; j++) {
    const double beside = subdiagonal(S, j);
    solver->multiplier[j] = j ? beside / solver->pivot[j - 1] : 0;
    solver->pivot[j] = (S ? symmetric_diagonal(S, j) : 0) + shift * square(metric->scale[j]) -
                       solver->multiplier[j] * beside;
    if (!(solver->pivot[j] > 0)) return INDEFINITE;
  }
  return FACTORIZED;
}

static void solve(LinearSolver *base, double *b) {
  const BandSolver *solver = (BandSolver *)base;
  for (int j = 1; j < solver->n; j++) b[j] -= solver->multiplier[j] * b[j - 1];
  for (int j = 0; j < solver->n; j++) b[j] /= solver->pivot[j];
  for (int j = solver->n - 1; j > 0; j--) b[j - 1] -= solver->multiplier[j] * b[j];
}

LinearSolver *band_solver_create(Arena *arena, int n) {
  static const LinearSolverTable table = {.factorize = factorize, .solve = solve, .minimize = NULL};
  BandSolver *solver = ALLOCATE(arena, BandSolver, 1);
  if (!solver) return NULL;
  solver->base = (LinearSolver){&table, "diagonal",
                                .footprint = {.reals = 2 * (Offset)n, .factor_entries = n}};
  solver->pivot = ALLOCATE(arena, double, n);
  solver->multiplier = ALLOCATE(arena, double, n);
  return &solver->base;
}
