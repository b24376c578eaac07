/* Users write a lower bound of zero to mean "positive", and their models may divide by zero there.
 * A long step from a poor start often points across a bound that the solution is well clear of. So
 * a step may use only a share of the room to each bound.
 *
 * A bound is taken to be active, and the next step may land on it, once a step has closed in on it,
 * gone as the model foresaw, and left f still sloping toward it. The slope must be steep beside
 * what that step could change: |g_j| / |J_j| estimates the multiplier in the units of c, and a step
 * s moves it by at most |J s|. With less evidence than that, it takes several such steps in a row.
 */
#include "iteration/approach.h"

#include "iteration/tuning.h"

#include <float.h>

void approach_create(Approach *self, Arena *arena, Box *box) {
  *self = (Approach){.box = box, .steps = box ? ALLOCATE(arena, int, box->n) : NULL};
}

static bool went_as_foreseen(const Step *step, const Outcome *outcome) {
  return outcome->below_noise ||
         (step_is_free(step, DOMINANT_SHIFT) && fabs(outcome->ratio - 1) < WELL_FORESEEN);
}

/* A column that changes on the way to a bound may well be singular on it. */
static int steps_needed(const Point *at, const Point *from, const Step *step,
                        const Outcome *outcome, int j) {
  const double change = fabs(at->column_norms[j] - from->column_norms[j]);
  if (change > WELL_FORESEEN * from->column_norms[j]) return MOST_STEPS_TO_A_BOUND;
  const bool is_steep = square(point_along_column(at, j)) > step->decrement;
  const bool is_foreseen = went_as_foreseen(step, outcome);
  return is_steep && is_foreseen   ? 1
         : is_steep || is_foreseen ? STEPS_TO_A_BOUND
                                   : MOST_STEPS_TO_A_BOUND;
}

/* A share of less room than this could not be told from none, or from all. */
static double narrowed(double room, double x) {
  return fabs(room) > 32 * DBL_EPSILON * fabs(x) ? SHARE_OF_ROOM * room : room;
}

void approach_arrive(Approach *self, const Point *at, const Point *from, const Step *step,
                     const Outcome *outcome) {
  Box *box = self->box;
  self->is_under_way = false;
  for (int j = 0; box && j < box->n; j++) {
    const double downhill = -at->g[j], room = box_room(box, at->x, j, downhill);
    const bool closes_in =
        from && room > 0 && room < CLOSING_IN * box_room(box, from->x, j, downhill);
    self->steps[j] = closes_in ? self->steps[j] + 1 : 0;
    self->is_under_way |= closes_in;
    const bool may_land = closes_in && self->steps[j] >= steps_needed(at, from, step, outcome, j);
    if (!may_land || downhill > 0) box->below[j] = narrowed(box->below[j], at->x[j]);
    if (!may_land || downhill <= 0) box->above[j] = narrowed(box->above[j], at->x[j]);
  }
}
