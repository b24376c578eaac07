/* Groups the columns of a matrix so that no two in a group share a row (Curtis, Powell and Reid).
 */
#ifndef NLS_MATRIX_COLOURING_H
#define NLS_MATRIX_COLOURING_H

#include "matrix/matrix.h"

typedef struct Colouring {
  Matrix groups;     /* row k lists the columns of group k */
  Matrix by_columns; /* the structure of a sparse matrix, transposed, */
  Offset *source;    /* and where the matrix holds each of those entries */
} Colouring;

/* A gives a shape. Each column of a dense one is a group. */
void colouring_create(Colouring *colouring, Arena *arena, const Matrix *A);

#endif
