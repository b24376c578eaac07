/* Dense kernels: LAPACK's, or plain loops at sizes where calling it costs more than the work.
 * Matrices are stored by columns, and triangular ones are upper. */
#ifndef NLS_LINALG_DENSE_H
#define NLS_LINALG_DENSE_H

#include "base/context.h"

typedef enum Factorization {
  FACTORIZED,
  INDEFINITE, /* a larger shift will mend it */
  ABANDONED   /* the context has been halted */
} Factorization;

/* Overwrites the upper triangle of A with R, where A = R'R. */
Factorization dense_cholesky(Context *context, int n, double *A);

/* The same for A + E, where the diagonal E >= 0 makes it safely positive definite (Gill, Murray and
 * Wright). A should be well scaled. */
void dense_modified_cholesky(int n, double *A);

/* Estimates, from below, the largest eigenvalue of the inverse of R'R scaled to a unit diagonal. */
double dense_condition(int n, const double *R, double *work /* 2 n */);

/* x = R^-1 x, and x = R^-T x, for the leading n by n part of an array with `stride` rows. */
void dense_solve(int n, const double *R, int stride, double *x);
void dense_solve_transposed(int n, const double *R, int stride, double *x);

/* S = R^-T S R^-1, for a full n by n matrix S. */
void dense_congruence(const Blas *blas, int n, const double *R, int stride, double *S);

/* The size of `work` for the two QR factorizations, with up to n + 1 columns. */
Offset dense_qr_work_size(int n);

/* Replaces the n by n triangle R with that of the QR factorization of [R; block], and destroys the
 * block, which has `rows` rows and may be declared upper trapezoidal. */
void dense_absorb_rows(const Blas *blas, int n, double *R, int rows, double *block,
                       bool trapezoidal, double *work);

/* Factorizes A P = Q R with column pivoting, for n by n A, which is followed in memory by a column
 * b. They become R (above other data) and Q'b. Column k of A P is column order[k] of A. */
void dense_pivoted_qr(const Blas *blas, int n, double *A, int *order, double *work);

#endif
