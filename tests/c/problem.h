/* A small problem with sparse, exact derivatives: c_i = b_i + A_i x + x'Q_i x / 2. */
#ifndef NLS_TESTS_PROBLEM_H
#define NLS_TESTS_PROBLEM_H

#include <stdbool.h>

enum { N = 4, M = 6, MOST_ENTRIES = 2 * M * N };

/* The shape of every Q_i, and so of H. */
typedef enum Curvature { COUPLED, SEPARABLE, SPHERICAL } Curvature;

extern const double START[N], WEIGHTS[M];

double residual(Curvature curvature, const double *x, int i);
double jacobian(Curvature curvature, const double *x, int i, int j);
double hessian(Curvature curvature, const double *y, int j, int k);
/* Entry (j, i) of P. */
double hessian_product(Curvature curvature, const double *v, int j, int i);

/* A pattern as nls_import takes it. Value k is share[k] of the matrix's entry (i[k], j[k]). */
typedef struct Layout {
  int count, row[MOST_ENTRIES], col[MOST_ENTRIES], ptr[M + 1];
  int i[MOST_ENTRIES], j[MOST_ENTRIES];
  double share[MOST_ENTRIES];
} Layout;

/* `matrix` is 'J', 'H' or 'P'. The sparse formats come out of order and with duplicates. */
Layout lay_out(char matrix, const char *format, Curvature curvature, int base);

#endif
