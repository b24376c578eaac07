/* Sets aside the unknowns that all but lack an effect at the current point, or cannot move, for one
 * step. */
#ifndef NLS_ITERATION_IDLE_H
#define NLS_ITERATION_IDLE_H

#include "iteration/tuning.h"
#include "steps/point.h"

typedef struct IdleUnknowns {
  int n;
  int count; /* of the times that some have been set aside */
  int undefined_trials;
  bool *is_idle;
  double *rounding; /* the norm of a column that was found to be only rounding error; else 0 */
  bool any_rounding;
} IdleUnknowns;

static inline bool move_is_wild(const Extents *extents, int j, double move) {
  return fabs(move) > WILD_MOVE * larger(extents->x[j], 1);
}

void idle_create(IdleUnknowns *self, Arena *arena, int n);

/* Forgets the last solve. */
void idle_restart(IdleUnknowns *self);

/* After the step s has been rejected: marks the unknowns to be set aside, and returns whether there
 * are any. `trial` is NULL unless its derivatives are known. */
bool idle_find(IdleUnknowns *self, const Extents *extents, const Point *at, const Point *trial,
               const double *s, bool is_at_start);

/* The same, after a step to where c is undefined. */
bool idle_find_at_edge(IdleUnknowns *self, const Point *at, const double *s);

/* Makes their columns zero, in a J that is a matrix. */
void idle_set_aside(IdleUnknowns *self, const Extents *extents, Point *at, const double *s);

/* At a newly accepted point: makes those columns zero that are still only rounding error. */
void idle_arrive(IdleUnknowns *self, Point *at);

#endif
