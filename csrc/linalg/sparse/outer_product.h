/* The kernel of block elimination: a small symmetric update, scattered into a dense matrix. */
#ifndef NLS_LINALG_SPARSE_OUTER_PRODUCT_H
#define NLS_LINALG_SPARSE_OUTER_PRODUCT_H

#include "base/arena.h"

/* sign Y'Y, where Y has `depth` rows that begin `stride` apart, and `count` columns. */
typedef struct OuterProduct {
  const double *Y;
  int depth, stride, count;
  double sign;
  const int *index; /* the ascending rows and columns of the target that Y's columns stand for */
} OuterProduct;

/* Adds it to the upper triangle of a matrix of the given order, stored by columns. Entries just
 * below the diagonal are changed too. */
typedef void OuterProductKernel(const OuterProduct *product, double *target, Offset order);

/* The fastest that this processor can run. */
OuterProductKernel *outer_product_kernel(void);

#endif
