/* Looks for signs that a symmetry has kept the steps from some direction. */
#ifndef NLS_ITERATION_CHECKS_SYMMETRY_H
#define NLS_ITERATION_CHECKS_SYMMETRY_H

#include "iteration/checks/candidate.h"

typedef struct Symmetry {
  int n, count, most;
  double *points;   /* the first that were accepted; only the start, if there are many unknowns */
  double *farthest; /* that each unknown has been from the start */
  double *basis;
  double *image, *coupling; /* J d and J'J d, where d is the way from the start */
} Symmetry;

void symmetry_create(Symmetry *self, Arena *arena, int n, int m);

/* Forgets the last solve. */
static inline void symmetry_restart(Symmetry *self) { self->count = 0; }

void symmetry_note_point(Symmetry *self, const double *x);

/* Whether no step has been accepted. */
static inline bool symmetry_is_at_start(const Symmetry *self) { return self->count == 1; }

/* Whether the way from the start to the candidate shows such a sign. It needs no evaluation. */
bool symmetry_is_suspected(Symmetry *self, const Candidate *candidate);

#endif
