/* The angle of an ellipse has no effect while its axes are equal, nor has a rate while its
 * amplitude is zero. If rounding leaves such a column of J at 1e-16 in place of zero, then
 *
 *   s_j = -g_j / |J_j|^2
 *
 * is 1e16 times too long, and a norm that follows the columns does nothing to stop it. J alone
 * cannot tell this from an unknown in very small units, but the failure of the step can. A shorter
 * step would be no remedy, since it would leave the other unknowns where they are, and this one
 * idle. So the column is made zero, and the others move first. If J is known only by its products,
 * the norm holds the unknown instead. */
#include "iteration/idle.h"

#include "iteration/acceptance.h"

void idle_create(IdleUnknowns *self, Arena *arena, int n) {
  *self =
      (IdleUnknowns){n, .is_idle = ALLOCATE(arena, bool, n), .rounding = RESERVE(arena, double, n)};
}

void idle_restart(IdleUnknowns *self) {
  if (self->count > 0) vector_zero(self->n, self->rounding);
  self->count = self->undefined_trials = 0;
  self->any_rounding = false;
}

static void clear_columns(const IdleUnknowns *self, Point *at) {
  matrix_clear_columns(&at->J, self->is_idle);
  for (int j = 0; j < self->n; j++)
    if (self->is_idle[j]) at->column_norms[j] = at->g[j] = at->free_g[j] = 0;
  at->norm_g = at->norm_c > 0 ? vector_norm(self->n, at->free_g) / at->norm_c : 0;
}

bool idle_find(IdleUnknowns *self, const Extents *extents, const Point *at, const Point *trial,
               const double *s, bool is_at_start) {
  if (self->count == MOST_SET_ASIDE) return false;
  bool any = false, any_has_size = false;
  double along_others = 0;
  for (int j = 0; j < self->n; j++) {
    const bool went_far =
        move_is_wild(extents, j, extents->x[j] > 0 ? s[j] / LEEWAY_OF_A_SIZE : s[j]) ||
        (trial && acceptance_column_explodes(at, trial, j, FIRST_EXPLOSION));
    /* Later on, an unknown that has a size has faded, and the norm remembers how to restrain it. */
    self->is_idle[j] = went_far && (is_at_start || extents->x[j] == 0);
    any |= self->is_idle[j];
    any_has_size |= self->is_idle[j] && extents->x[j] > 0;
    if (!self->is_idle[j]) along_others = larger(point_along_column(at, j), along_others);
  }
  if (!any || (any_has_size && along_others <= OTHERS_CAN_GAIN * at->norm_c)) return false;
  self->count++;
  return true;
}

/* Zero is often the edge of c's domain, as it is for sqrt(D). An unknown that is pressed against it
 * would shorten every step, as if it were on a bound that nothing holds it to. */
bool idle_find_at_edge(IdleUnknowns *self, const Point *at, const double *s) {
  if (++self->undefined_trials < TRIALS_AT_AN_EDGE || at->J.form == IMPLICIT) return false;
  double along_others = 0, left_to_edge = 0;
  for (int j = 0; j < self->n; j++) {
    self->is_idle[j] = at->x[j] * (at->x[j] + s[j]) < 0;
    if (self->is_idle[j])
      left_to_edge = larger(at->column_norms[j] * fabs(at->x[j]), left_to_edge);
    else
      along_others = larger(point_along_column(at, j), along_others);
  }
  return left_to_edge > 0 && along_others > larger(left_to_edge, OTHERS_CAN_GAIN * at->norm_c);
}

void idle_set_aside(IdleUnknowns *self, const Extents *extents, Point *at, const double *s) {
  for (int j = 0; j < self->n; j++) {
    if (extents->x[j] > 0 || fabs(s[j]) <= MOVE_FROM_ROUNDING) continue;
    self->rounding[j] = at->column_norms[j];
    self->any_rounding = true;
  }
  clear_columns(self, at);
}

/* If the steps end with such a column, verification probes its unknown, which then leaves zero. */
void idle_arrive(IdleUnknowns *self, Point *at) {
  if (!self->any_rounding) return;
  self->any_rounding = false;
  for (int j = 0; j < self->n; j++) {
    self->is_idle[j] = at->x[j] == 0 && at->column_norms[j] < STILL_ROUNDING * self->rounding[j];
    if (!self->is_idle[j]) self->rounding[j] = 0;
    self->any_rounding |= self->is_idle[j];
  }
  if (self->any_rounding) clear_columns(self, at);
}
