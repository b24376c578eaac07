/* Solves with A'A + shift I for a lower bidiagonal A, by Givens rotations (Eldén), so that the
 * condition is not squared. These are the rotations of LSQR. */
#include "linalg/linear_solver.h"

#include "base/vector.h"

typedef struct BidiagonalSolver {
  LinearSolver base;
  int n;
  double *diagonal, *above, *right; /* R(j, j), R(j, j + 1), and the rotated residual */
} BidiagonalSolver;

static Factorization factorize(LinearSolver *base, const Quadratic *quadratic, const Metric *metric,
                               double shift) {
  BidiagonalSolver *solver = (BidiagonalSolver *)base;
  const double *entries = quadratic->root->values;
  const double damping = larger(sqrt(shift), 1e-15 * entries[0]);
  double pivot = entries[0], residual = quadratic->residual[0];
  (void)metric;
  solver->n = quadratic->n;
  for (Offset j = 0; j < solver->n; j++) {
    const double below = entries[2 * j + 1], next = j + 1 < solver->n ? entries[2 * j + 2] : 0;
    const double damped = hypot(pivot, damping), length = hypot(damped, below);
    residual *= pivot / damped;
    solver->diagonal[j] = length;
    solver->above[j] = below / length * next;
    solver->right[j] = damped / length * residual;
    pivot = damped / length * next;
    residual *= -below / length;
  }
  return FACTORIZED;
}

static void substitute_backward(const BidiagonalSolver *solver, double *b) {
  for (int j = solver->n - 1; j >= 0; j--)
    b[j] = (b[j] - (j + 1 < solver->n ? solver->above[j] * b[j + 1] : 0)) / solver->diagonal[j];
}

static void solve(LinearSolver *base, double *b) {
  const BidiagonalSolver *solver = (BidiagonalSolver *)base;
  for (int j = 0; j < solver->n; j++)
    b[j] = (b[j] - (j > 0 ? solver->above[j - 1] * b[j - 1] : 0)) / solver->diagonal[j];
  substitute_backward(solver, b);
}

static double minimize(LinearSolver *base, double *s) {
  const BidiagonalSolver *solver = (BidiagonalSolver *)base;
  vector_scale(solver->n, -1, solver->right, s);
  substitute_backward(solver, s);
  return vector_dot(solver->n, solver->right, solver->right);
}

LinearSolver *bidiagonal_solver_create(Arena *arena, int n) {
  static const LinearSolverTable table = {
      .factorize = factorize, .solve = solve, .minimize = minimize};
  BidiagonalSolver *solver = ALLOCATE(arena, BidiagonalSolver, 1);
  if (!solver) return NULL;
  solver->base = (LinearSolver){.table = &table, .route = "bidiagonal"};
  solver->diagonal = ALLOCATE(arena, double, n);
  solver->above = ALLOCATE(arena, double, n);
  solver->right = ALLOCATE(arena, double, n);
  return &solver->base;
}
