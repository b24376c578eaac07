/* sqrt(D t) has an infinite slope at D = 0, and sqrt(a^2 + b^2) has none at a = b = 0. Differences
 * give a finite secant there, but exact derivatives give no J to step by. Such points are isolated,
 * or on the edge of c's domain, so the unknowns whose columns are not finite are moved a little:
 * all up, then all down, and then with mixed signs. No two moves are equal, because of sqrt(a - b).
 */
#include "iteration/steep_start.h"

#include "iteration/tuning.h"

void steep_start_begin(SteepStart *self, const Point *given) {
  *self = (SteepStart){.given = given};
}

bool steep_start_is_far(const SteepStart *self, const Point *tried) {
  const Point *given = self->given;
  return given && tried != given && self->share > LEAST_START_MOVE &&
         vector_distance(given->J.rows, given->c, tried->c) > START_CHANGE * given->norm_c;
}

bool steep_start_choose(SteepStart *self, const Box *box, bool nearer, double *x) {
  const Point *given = self->given;
  if (!nearer && self->directions++ == MOST_START_DIRECTIONS) return false;
  self->share = START_MOVE * (nearer ? self->share : 1);
  uint64_t seed = (uint64_t)self->directions;
  vector_random(given->J.columns, &seed, x);
  for (int j = 0; j < given->J.columns; j++) {
    const double from = given->x[j];
    double side = self->directions == 1 ? 1 : self->directions == 2 ? -1 : copysign(1, x[j]);
    if (box_room(box, given->x, j, side) == 0) side = -side;
    const double length = from != 0 ? larger(self->share, LEAST_SHOWN) * fabs(from) : self->share;
    const double move = smaller((1 + fabs(x[j])) * length, box_room(box, given->x, j, side) / 2);
    x[j] = isfinite(given->column_norms[j]) ? from : from + side * move;
  }
  return true;
}
