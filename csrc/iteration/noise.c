/* Rounding x, and the terms that make up c, leaves an error of about eps (|N x| + |c|) in c, where
 * N holds the norms of J's columns. A function may be noisier than that, which shows when a very
 * small step changes c not at all, or far more than J allows. */
#include "iteration/noise.h"

#include "iteration/tuning.h"

#include <float.h>

static double size_of_terms(const Point *at, const double *x) {
  return vector_weighted_norm(at->J.columns, at->column_norms, x);
}

void noise_arrive(Noise *noise, const Point *at) {
  noise->terms = size_of_terms(at, at->x);
  noise->rounding = 2 * DBL_EPSILON * (noise->terms + at->norm_c);
  noise->level = larger(noise->rounding, noise->measured);
}

void noise_note(Noise *noise, double seen) {
  noise->measured = larger(seen, noise->measured);
  noise->level = larger(seen, noise->level);
}

void noise_note_if_credible(Noise *noise, const Extents *extents, const Point *at, double seen) {
  if (seen <= MOST_NOISE * (size_of_terms(at, extents->x) + at->norm_c)) noise_note(noise, seen);
}

void noise_measure(Noise *noise, const Extents *extents, const Point *at, const Point *trial,
                   const Step *step) {
  double most_explained = 0;
  for (int j = 0; j < at->J.columns; j++) {
    if (fabs(step->s[j]) > TINY_STEP * point_size_of_unknown(at, extents, j)) return;
    most_explained += at->column_norms[j] * fabs(step->s[j]);
  }
  const double change = vector_distance(at->J.rows, trial->c, at->c);
  /* To first order, a step changes c by at least -g's / |c|. */
  const double seen = change == 0                              ? step->decrement / at->norm_c
                      : change > NOISE_MARGIN * most_explained ? change
                                                               : 0;
  noise_note_if_credible(noise, extents, at, seen);
}
