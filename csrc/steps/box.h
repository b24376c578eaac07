/* The bounds on the unknowns, and the room that they leave for a step from the current point. */
#ifndef NLS_STEPS_BOX_H
#define NLS_STEPS_BOX_H

#include "base/arena.h"

/* A move that is to stay inside a bound takes at most this share of the way there. A model that is
 * singular on the bound is then at most ten times nearer to that. */
static const double SHARE_OF_ROOM = 0.9;

typedef struct Box {
  int n;
  const double *lower, *upper; /* of x; may be infinite or equal */
  /* Of a step: lower - x and upper - x, or a share of them that keeps it inside. */
  double *below, *above;
} Box;

/* Returns NULL if `lower` is. Wherever a box is taken, NULL stands for no bounds. */
Box *box_create(Arena *arena, int n, const double *lower, const double *upper);

/* Makes x the point that steps start from. */
void box_centre(Box *box, const double *x);

/* Moves x to the nearest point within the bounds. */
void box_project(const Box *box, double *x);

/* moved = x + s, cut off at the bounds. A step as long as the room lands on its bound exactly. */
void box_move(const Box *box, int n, const double *x, const double *s, double *moved);

/* Unknown j's part of a step, cut off at the room. */
double box_cut(const Box *box, int j, double s);

/* Whether the step keeps within the room, and whether it uses all that some unknown has. */
bool box_admits(const Box *box, const double *s);
bool box_is_reached(const Box *box, const double *s);

/* free_g = g, less the entries of the unknowns that are held at x. */
void box_free_gradient(const Box *box, const double *x, const double *g, double *free_g);

/* An unknown is held if it is on a bound, and the slope of f gives it no cause to leave. */
static inline bool is_held(double below, double above, double slope) {
  return (below == 0 && slope >= 0) || (above == 0 && slope <= 0);
}

static inline bool box_fixes(const Box *box, int j) {
  return box && box->lower[j] == box->upper[j];
}

/* The room from x, for unknown j, on the side that has the sign of `side`. */
double box_room(const Box *box, const double *x, int j, double side);

#endif
