#include "linalg/linear_solver.h"

#include "base/vector.h"
#include "linalg/face.h"

void linear_solver_correct(LinearSolver *solver, int n, double *b) {
  clear_pinned(n, solver->pinned, b);
  solver->table->solve(solver, b);
  clear_pinned(n, solver->pinned, b);
}

double linear_solver_minimize(LinearSolver *solver, const Quadratic *quadratic, double *s) {
  return solver->table->minimize ? solver->table->minimize(solver, s)
                                 : linear_solver_minimize_plainly(solver, quadratic, s);
}

double linear_solver_minimize_plainly(LinearSolver *solver, const Quadratic *quadratic, double *s) {
  vector_scale(quadratic->n, -1, quadratic->gradient, s);
  solver->table->solve(solver, s);
  return larger(-vector_dot(quadratic->n, quadratic->gradient, s), 0);
}
