/* The quadratic q(s) = g's + s'Bs/2, with B = A'A + S, that every model hands to the step rules.
 *
 * Gauss-Newton is A = J alone, Newton adds S = H(x, c), and the first-order model has neither. */
#ifndef NLS_LINALG_QUADRATIC_H
#define NLS_LINALG_QUADRATIC_H

#include "base/context.h"
#include "matrix/matrix.h"

typedef struct Quadratic {
  int n;
  const double *gradient;
  const Matrix *root;         /* A, or NULL */
  const double *residual;     /* r with g = A'r, or NULL; also the y of an implicit S = H(x, y) */
  const double *column_norms; /* of A; estimates if A is implicit */
  const Matrix *extra;        /* the symmetric S, or NULL */
  const bool *pinned;         /* the unknowns that a face has cut loose, or NULL */
} Quadratic;

/* Without S, B is positive semidefinite. */
static inline bool quadratic_is_convex(const Quadratic *q) { return !q->extra; }

/* out = A v, or A'v. Returns RUNNING if that is done, and ASKING if it has to be asked for. */
Progress multiply_or_ask(const Blas *blas, const Matrix *A, bool transpose, const double *v,
                         double *out, Request *request);

/* Forms B v, asking for whichever products it cannot form itself. */
typedef struct Product {
  enum { PRODUCT_ROOT, PRODUCT_ROOT_TRANSPOSED, PRODUCT_EXTRA, PRODUCT_SUM } phase;
  const Blas *blas;
  const Quadratic *quadratic;
  const double *v;
  double *out;
  double *image; /* A v */
  double *term;  /* S v */
} Product;

void product_create(Product *product, const Blas *blas, Arena *arena, int n, int m);
void product_begin(Product *product, const Quadratic *quadratic, const double *v, double *out);
Progress product_advance(Product *product, Request *request);

#endif
