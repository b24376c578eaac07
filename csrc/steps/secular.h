/* Solves the subproblem by factorizations, searching for its shift (Moré and Sorensen; for the
 * regularized problem, Gould, Robinson and Thorne). */
#ifndef NLS_STEPS_SECULAR_H
#define NLS_STEPS_SECULAR_H

#include "linalg/linear_solver.h"
#include "steps/subproblem.h"

typedef struct Secular {
  Context *context;
  LinearSolver *solver;
  bool internal; /* a part of another solver: always accurate, and not counted in inform */
  double *image, *solved, *direction;
} Secular;

void secular_create(Secular *secular, Context *context, Arena *arena, LinearSolver *solver, int n);

/* Returns DONE or HALTED. The solver is left with the factorization for step->shift. */
Progress secular_solve(Secular *secular, const Subproblem *problem, Step *step);

#endif
