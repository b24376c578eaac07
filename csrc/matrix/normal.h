/* The entries of A'A + S that lie in a given symmetric structure. */
#ifndef NLS_MATRIX_NORMAL_H
#define NLS_MATRIX_NORMAL_H

#include "matrix/matrix.h"

typedef struct NormalMatrix {
  Matrix sum;
  Matrix by_columns;   /* the structure of a sparse A, transposed, */
  Offset *source;      /* and where A holds each of its entries */
  double *accumulator; /* a dense row, zero between uses */
} NormalMatrix;

/* A gives a shape. Each row of `structure` must hold its diagonal, and every entry of A'A + S that
 * lies between that and its first: a band, or the whole pattern. */
void normal_create(NormalMatrix *normal, Arena *arena, const Matrix *A, const Matrix *structure);

/* Sets the values of normal->sum. S may be NULL. */
void normal_assemble(NormalMatrix *normal, const Matrix *A, const Matrix *S);

#endif
