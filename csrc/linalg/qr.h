/* Solves with A'A + S + shift M by orthogonal factorizations, so that the error grows with the
 * condition of A and not with its square.
 *
 * With N the norms of A's columns, once for each A:   A N^-1 P = Q R, less R's negligible rows.
 * For each shift:   [R; sqrt(shift) Z N^-1 P] = Q' T,   and   I + T^-T P'N^-1 S N^-1 P T^-1 = U'U.
 * The residual is carried along as a last column, so neither Q is kept. */
#ifndef NLS_LINALG_QR_H
#define NLS_LINALG_QR_H

#include "linalg/linear_solver.h"
#include "linalg/row_tree.h"

typedef struct Qr {
  Context *context;
  int n, block_rows;
  MatrixVersion reduced; /* the A that `pivoted` comes from */
  int *order;            /* P */
  int *place;            /* its inverse */
  double *scale;         /* N^-1 */
  double *pivoted;       /* [R, Q'r], n by n + 1 */
  double *shifted;       /* T and the residual, a triangle of order n + 1 */
  double *block;         /* rows on their way into a triangle; then U */
  bool has_extra;        /* whether there is a U */
  double *permuted;      /* a vector in the order P */
  double *work;
  RowTree tree; /* whose root is `shifted` */
} Qr;

/* Returns the number of reals that it takes. */
Offset qr_create(Qr *qr, Context *context, Arena *arena, int n, int rows);

/* Leaves the triangle of [A, r] in `shifted`, unless the context is halted. */
bool qr_triangularize(Qr *qr, const Quadratic *quadratic);

/* The share of its largest singular value below which a triangle from an A is rounding error. */
double negligible_share(int n, int rows);

/* These are the functions of a LinearSolverTable, for a quadratic that has an A. The last needs r
 * too. */
Factorization qr_factorize(Qr *qr, const Quadratic *quadratic, const Metric *metric, double shift);
void qr_solve(Qr *qr, double *b);
double qr_minimize(Qr *qr, double *s);

#endif
