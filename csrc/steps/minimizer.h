/* A solver of subproblems by whichever route was chosen: factorizations or the Lanczos process. */
#ifndef NLS_STEPS_MINIMIZER_H
#define NLS_STEPS_MINIMIZER_H

#include "steps/confinement.h"
#include "steps/lanczos.h"

typedef struct Minimizer {
  Context *context;
  LinearSolver *direct; /* NULL if `lanczos` is used */
  Secular secular;
  Lanczos *lanczos;
  Confinement *confinement; /* NULL if there are no bounds */
  Subproblem problem;
  Step *step;
  bool has_solved; /* so that `direct` holds a factorization */
  /* An unregularized Gauss-Newton step that was dear to find, and the A that it is for. */
  const Step *known;
  Stamp known_for;
} Minimizer;

/* Without a `direct` solver it is iterative. If `bounded`, every subproblem must have a box. */
void minimizer_create(Minimizer *minimizer, Context *context, Arena *arena, LinearSolver *direct,
                      QuadraticSize size, bool bounded);
void minimizer_begin(Minimizer *minimizer, const Subproblem *problem, Step *step);
Progress minimizer_advance(Minimizer *minimizer, Request *request);
/* The same without regard to the box. */
void minimizer_begin_unconfined(Minimizer *minimizer, const Subproblem *problem, Step *step);
Progress minimizer_advance_unconfined(Minimizer *minimizer, Request *request);
/* Says that the step just found is the whole unregularized one, and will stay as it is. It then
 * serves for subproblems with the same A and metric whose weight and radius would hardly change it.
 */
void minimizer_remember(Minimizer *minimizer);
static inline bool minimizer_factorizes_dearly(const Minimizer *minimizer) {
  return minimizer->direct && minimizer->direct->dear;
}

const char *minimizer_route(const Minimizer *minimizer);

#endif
