/* The check of a stationary point at which J is rank-deficient: whether f curves downward. */
#ifndef NLS_ITERATION_CHECKS_SADDLE_H
#define NLS_ITERATION_CHECKS_SADDLE_H

#include "iteration/checks/null_vector.h"

/* The largest subspace that is searched. Its curvature takes 36 evaluations. */
enum { MOST_NULL_VECTORS = 8 };

typedef struct Saddle {
  enum {
    SADDLE_FIND_VECTOR,
    SADDLE_SET_LENGTH,
    SADDLE_AFTER_OPPOSITE,
    SADDLE_FILL_CURVATURE,
    SADDLE_AFTER_LEAST,
    SADDLE_AFTER_ALL,
    SADDLE_DESCEND
  } phase;
  NullVector finder;
  double *basis; /* orthonormal under the finder's metric */
  int count;     /* of the vectors in it */
  int partner;   /* of the last vector, in the probe in hand */
  double curvature[MOST_NULL_VECTORS][MOST_NULL_VECTORS];
  double length, too_short, too_long, longest; /* t */
  int tries;
  double gain;    /* of the probe that first lowered f */
  double stretch; /* of the probe in hand over that one */
} Saddle;

void saddle_create(Saddle *self, Arena *arena, Minimizer *minimizer, int n, int m);

/* False if J is known to have full rank on the unknowns that can move. For saddles of that kind,
 * see symmetry.c. */
bool saddle_may_have_null_space(const Candidate *candidate);

/* After the check: whether f curved along the null space, which was too large to search in full. */
static inline bool saddle_is_undecided(const Saddle *self) {
  return self->count == MOST_NULL_VECTORS;
}

void saddle_begin(Saddle *self, const Candidate *candidate);
Progress saddle_advance(Saddle *self, Candidate *candidate, Request *request);

#endif
