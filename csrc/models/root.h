/* A dense m by n matrix K that stands in for J, so that B = K'K is never indefinite. */
#ifndef NLS_MODELS_ROOT_H
#define NLS_MODELS_ROOT_H

#include "models/model.h"

typedef struct Root {
  const Blas *blas;
  Matrix K;
  double *column_norms;
  double *s, *y; /* the last step, and the change in the gradient */
  double *Ks;    /* set by root_multiply_step */
  double *work;  /* of n */
} Root;

void root_create(Root *root, Arena *arena, const ModelSetup *setup);

/* K = factor K + J */
void root_add_jacobian(Root *root, double factor, const Matrix *J);

/* K += alpha u v' */
void root_add_outer(Root *root, double alpha, const double *u, const double *v);

void root_note_step(Root *root, const Point *at, const Point *from);
void root_multiply_step(Root *root);

/* Changes K so that K'K takes the BFGS update that maps s to z. It stays as it is unless s'z > 0.
 */
void root_update_bfgs(Root *root, const double *z);

/* The quadratic with B = K'K and the true gradient; `consistent` says that this is K'c too. If the
 * updates have overflowed, K starts again from J. */
Quadratic root_quadratic(Root *root, const Point *at, bool consistent);

#endif
