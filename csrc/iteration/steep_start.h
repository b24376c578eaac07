/* Chooses points beside a start at which some slope is infinite, to start from in its place. */
#ifndef NLS_ITERATION_STEEP_START_H
#define NLS_ITERATION_STEEP_START_H

#include "steps/box.h"
#include "steps/point.h"

typedef struct SteepStart {
  const Point *given; /* NULL unless the start has such a slope */
  int directions;     /* that have been tried */
  double share;       /* of each unknown, by which it is moved */
} SteepStart;

/* The start must stay as it is while others are tried. */
void steep_start_begin(SteepStart *self, const Point *given);

/* Whether a point that has been chosen changes c too much to stand for the start. */
bool steep_start_is_far(const SteepStart *self, const Point *tried);

/* Sets the next x to try: nearer in the same direction, or in another. Returns false if none is
 * left.
 */
bool steep_start_choose(SteepStart *self, const Box *box, bool nearer, double *x);

#endif
