/* A saddle repels Gauss-Newton's steps, so they come to one only if they never leave a subspace
 * that leads to it. That happens when the problem and the start share a symmetry, and it shows:
 *
 *   a change of sign    leaves some unknown where it started;
 *   an exchange         moves two unknowns alike;
 *   any reflection      keeps the steps dependent, though there are enough to tell.
 *
 * Moves are measured by the norms of J's columns, so that the signs have no units. */
#include "iteration/checks/symmetry.h"

void symmetry_create(Symmetry *self, Arena *arena, int n, int m) {
  const bool is_small = n <= MOST_UNKNOWNS_TRACED;
  *self = (Symmetry){.n = n, .most = is_small ? n + 1 : 1};
  self->points = ALLOCATE(arena, double, (Offset)n * self->most);
  self->image = RESERVE(arena, double, m);
  self->coupling = RESERVE(arena, double, n);
  self->farthest = ALLOCATE(arena, double, n);
  if (is_small) self->basis = ALLOCATE(arena, double, (Offset)n *n);
}

void symmetry_note_point(Symmetry *self, const double *x) {
  if (self->count < self->most)
    vector_copy(self->n, x, self->points + (Offset)self->count * self->n);
  for (int j = 0; j < self->n; j++)
    self->farthest[j] =
        self->count > 0 ? larger(fabs(x[j] - self->points[j]), self->farthest[j]) : 0;
  self->count++;
}

/* The weight of an unknown's moves. It is zero for one that a bound holds, or that has no effect.
 */
static double weight_of(const Candidate *candidate, int j) {
  return is_on_bound(candidate, j) ? 0 : candidate->at->column_norms[j];
}

static double same_move(const Candidate *candidate) {
  return candidate->differences ? SAME_MOVE_BY_DIFFERENCES : SAME_MOVE;
}

/* An unknown may also stay put by chance, but its column then has a part along the others. */
static bool has_still_unknown(Symmetry *self, const Candidate *candidate, const double *moves,
                              double most) {
  const Point *at = candidate->at;
  const Blas *blas = &candidate->context->host->blas;
  int j = 0;
  while (j < self->n && (weight_of(candidate, j) == 0 || moves[j] > most)) j++;
  if (j == self->n || at->J.form == IMPLICIT) return j < self->n;
  for (int k = 0; k < self->n; k++) self->coupling[k] = at->x[k] - self->points[k];
  vector_zero(candidate->m, self->image);
  matrix_multiply(blas, &at->J, 1, self->coupling, self->image);
  vector_zero(self->n, self->coupling);
  matrix_multiply_transposed(blas, &at->J, 1, self->image, self->coupling);
  const double least = DECOUPLED * vector_norm(candidate->m, self->image);
  for (; j < self->n; j++)
    if (weight_of(candidate, j) > 0 && moves[j] <= most &&
        fabs(self->coupling[j]) <= least * at->column_norms[j])
      return true;
  return false;
}

static bool has_twins(const Symmetry *self, const double *moves, double share) {
  for (int j = 0; j < self->n; j++)
    for (int k = larger_int(j - FARTHEST_TWIN, 0); k < j; k++)
      if (fabs(moves[j] - moves[k]) < share * moves[j]) return true;
  return false;
}

/* Gram and Schmidt's process, on the first steps and then the rest of the way. Each must lie in the
 * span of those before it, or clearly outside: steps in an ill-conditioned valley do neither. */
static bool has_dependent_steps(Symmetry *self, const Candidate *candidate, double longest) {
  const Offset n = self->n;
  int rank = 0, free_count = 0;
  bool is_dependent = false;
  for (int j = 0; j < n; j++) free_count += weight_of(candidate, j) > 0;
  const int known_points = smaller_int(self->count, self->most);
  for (int k = 1; k <= known_points && rank < free_count; k++) {
    const double *from = self->points + (k - 1) * n,
                 *to = k < known_points ? from + n : candidate->at->x;
    double *s = self->basis + rank * n;
    for (int j = 0; j < n; j++) s[j] = weight_of(candidate, j) * (to[j] - from[j]);
    const double whole = vector_norm(n, s);
    for (const double *known = self->basis; known < s; known += n)
      vector_add(n, -vector_dot(n, known, s), known, s);
    const double rest = vector_norm(n, s);
    if (rest > same_move(candidate) * longest) {
      if (rest < TELLING_STEP * whole) return false;
      vector_scale(n, 1 / rest, s, s);
      rank++;
    } else {
      is_dependent |= whole > TELLING_STEP * longest;
    }
  }
  return is_dependent && rank < free_count;
}

bool symmetry_is_suspected(Symmetry *self, const Candidate *candidate) {
  double *moves = candidate->s;
  for (int j = 0; j < self->n; j++) moves[j] = weight_of(candidate, j) * self->farthest[j];
  const double longest = vector_largest(self->n, moves);
  const double share = smaller(same_move(candidate), CHANCE_OF_SAME_MOVE / self->n);
  /* One step of least norm moves all the unknowns of a dependent set alike. */
  const bool twins_tell =
      self->count > 2 || candidate->proposal.full_rank_factor || candidate->at->norm_g == 0;
  return has_still_unknown(self, candidate, moves, share * longest) ||
         (twins_tell && has_twins(self, moves, share)) ||
         (self->basis && has_dependent_steps(self, candidate, longest));
}
