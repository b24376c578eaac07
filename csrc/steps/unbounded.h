/* Solves subproblems without regard to bounds, by factorizations or by the Lanczos process. */
#ifndef NLS_STEPS_UNBOUNDED_H
#define NLS_STEPS_UNBOUNDED_H

#include "steps/lanczos.h"

typedef struct Unbounded {
  Context *context;
  LinearSolver *direct; /* NULL if `lanczos` is used */
  Secular secular;
  Lanczos *lanczos;
  Subproblem problem;
  Step *step;
  /* An unregularized Gauss-Newton step that was expensive to find, and the A that it is for. */
  const Step *known;
  MatrixVersion known_for;
} Unbounded;

/* Without a `direct` solver it is iterative. */
void unbounded_create(Unbounded *self, Context *context, Arena *arena, LinearSolver *direct, int n,
                      int rows);
void unbounded_begin(Unbounded *self, const Subproblem *problem, Step *step);
Progress unbounded_advance(Unbounded *self, Request *request);

/* Says that the step just found is the whole unregularized one, and will stay as it is. It then
 * serves for subproblems with the same A and metric whose weight and radius would hardly change it.
 */
void unbounded_remember(Unbounded *self);

#endif
