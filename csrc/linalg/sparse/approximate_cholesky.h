/* A positive definite Z'Z near a symmetric matrix B, to serve as a metric. */
#ifndef NLS_LINALG_SPARSE_APPROXIMATE_CHOLESKY_H
#define NLS_LINALG_SPARSE_APPROXIMATE_CHOLESKY_H

#include "matrix/matrix.h"

typedef struct Approximation {
  bool reorder;       /* for a small bandwidth, first */
  int semi_bandwidth; /* entries farther from the diagonal are then left out */
  /* If negative, all fill is kept and pivots are raised as they come (Schnabel and Eskow). Else
   * each row keeps its largest entries, this many more than B has, and the whole diagonal is raised
   * until the factorization succeeds (Lin and Moré). */
  int extra_entries;
} Approximation;

typedef struct ApproximateCholesky ApproximateCholesky;

/* B gives a structure, which includes the diagonal. */
ApproximateCholesky *approximate_cholesky_create(Arena *arena, const Matrix *B, Approximation how);

/* Returns Z, in the form of Metric.factor, or NULL if B is not finite. The work is done on
 * D^-1 B D^-1 + least I, where D is the diagonal `scale`. */
const Matrix *approximate_cholesky(ApproximateCholesky *factorization, const Matrix *B,
                                   const double *scale, double least);

#endif
