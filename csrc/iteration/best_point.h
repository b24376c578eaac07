/* Keeps the lowest point that an uphill step has left, so that a solve never ends worse off. */
#ifndef NLS_ITERATION_BEST_POINT_H
#define NLS_ITERATION_BEST_POINT_H

#include "steps/point.h"

/* `best` has only x, c, g and their norms. Its norm_c is infinite if it holds no point. */
static inline void best_point_clear(Point *best) { best->norm_c = INFINITY; }

/* Takes note of an accepted step. */
void best_point_note(Point *best, const Point *from, const Point *to);

/* Keeps this point if it is lower. */
void best_point_keep(Point *best, const Point *from);

#endif
