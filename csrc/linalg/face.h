/* A quadratic in which some unknowns are pinned. It keeps its order and its structure, so that the
 * same linear solver serves: the pinned unknowns are cut loose from the rest, with no gradient. */
#ifndef NLS_LINALG_FACE_H
#define NLS_LINALG_FACE_H

#include "linalg/quadratic.h"

/* The most that the quadratics of one solve hold. */
typedef struct QuadraticSize {
  int n, rows;
  Offset root_entries, extra_entries;
} QuadraticSize;

typedef struct Face {
  Quadratic quadratic;
  bool *pinned;
  Matrix root, extra;
  Offset *extra_start;
  int *extra_column;
  double *gradient, *residual, *column_norms;
} Face;

void face_create(Face *face, Arena *arena, QuadraticSize size);

/* Sets face->quadratic to `whole` on the unknowns that are not pinned. If the pinned ones have been
 * moved by d, `moved` has just formed B d; otherwise it is NULL. `scale` is the metric's. */
void face_restrict(Face *face, const Quadratic *whole, const Product *moved, const double *scale);

/* Clears the pinned entries of a vector. */
static inline void clear_pinned(int n, const bool *pinned, double *v) {
  for (int j = 0; pinned && j < n; j++)
    if (pinned[j]) v[j] = 0;
}

#endif
