/* Keeps the steps inside the bounds, until they have shown that a bound is active. */
#ifndef NLS_ITERATION_APPROACH_H
#define NLS_ITERATION_APPROACH_H

#include "steps/globalization.h"
#include "steps/point.h"

typedef struct Approach {
  Box *box;
  int *steps; /* for each unknown: how many in a row have closed in on a bound that f slopes to */
  bool is_under_way; /* the last step did so, for some unknown */
} Approach;

/* With no box, the other functions do nothing. */
void approach_create(Approach *self, Arena *arena, Box *box);

/* Narrows the room of a box that has just been centred on `at`. `from` is the point before, and
 * `step` the step from there; or `from` is NULL, to forget the past. */
void approach_arrive(Approach *self, const Point *at, const Point *from, const Step *step,
                     const Outcome *outcome);

#endif
