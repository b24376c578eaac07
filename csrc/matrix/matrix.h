/* The three forms in which the core holds a matrix.
 *
 * A symmetric matrix is a sparse one that holds the lower triangle. */
#ifndef NLS_MATRIX_MATRIX_H
#define NLS_MATRIX_MATRIX_H

#include "base/arena.h"
#include "base/host.h"

typedef enum Form {
  IMPLICIT, /* no entries: products with it are requests */
  DENSE,    /* by columns */
  SPARSE    /* by rows, each with its columns ascending and distinct */
} Form;

typedef struct Matrix {
  Form form;
  int rows, columns;
  const Offset *start;         /* SPARSE: row i has entries start[i] to start[i + 1] - 1 */
  const int *column;           /* SPARSE */
  double *values;              /* NULL in a matrix that only gives a shape */
  uint64_t version;            /* whoever changes the values raises it, so that others can cache */
  const struct Tiling *tiling; /* SPARSE, or NULL: see tiled_product.h */
} Matrix;

/* Identifies a matrix's values at one time. */
typedef struct MatrixVersion {
  const Matrix *matrix;
  uint64_t version;
} MatrixVersion;

/* Records the matrix as it is now in `known`, and says whether that was a change. */
static inline bool version_renew(MatrixVersion *known, const Matrix *matrix) {
  const bool changed = known->matrix != matrix || known->version != matrix->version;
  *known = (MatrixVersion){matrix, matrix->version};
  return changed;
}

/* The first of `count` ascending indices that is not below `wanted`, or `count`. */
static inline Offset sorted_position(const int *indices, Offset count, Offset wanted) {
  Offset low = 0;
  while (low < count) {
    const Offset middle = low + (count - low) / 2;
    if (indices[middle] < wanted)
      low = middle + 1;
    else
      count = middle;
  }
  return low;
}

Offset matrix_entries(const Matrix *A);

/* A matrix with the structure of `shape`, which must outlive it, and values of its own. */
Matrix matrix_like(Arena *arena, const Matrix *shape);

/* y += alpha A x, and y += alpha A'x. */
void matrix_multiply(const Blas *blas, const Matrix *A, double alpha, const double *x, double *y);
void matrix_multiply_transposed(const Blas *blas, const Matrix *A, double alpha, const double *x,
                                double *y);

/* y = S x, where S holds the squares of the entries of A. */
void matrix_multiply_squares(const Matrix *A, const double *x, double *y);

/* The norms of the columns, and product = A'x, in one pass over A. */
void matrix_survey(const Matrix *A, const double *x, double *norms, double *product);

/* Adds the part of A'A that comes from `count` rows to an upper triangle, stored by columns. */
void matrix_add_gram(const Blas *blas, const Matrix *A, int first, int count, double *gram);

/* Copies `count` rows into a dense block, by columns, that has no others. */
void matrix_copy_rows(const Matrix *A, int first, int count, double *block);

/* Replaces a column, as far as the structure holds it, and raises the version. */
void matrix_set_column(Matrix *A, int j, const double *values);

/* Makes the marked columns zero, and raises the version. */
void matrix_clear_columns(Matrix *A, const bool *marked);

void matrix_scale_rows(Matrix *A, const double *factors);

/* Adds A to the leading rows of `sum`, whose structure must include A's. */
void matrix_add(const Matrix *A, Matrix *sum);

/* y += S x */
void symmetric_multiply(const Matrix *S, const double *x, double *y);
double symmetric_diagonal(const Matrix *S, int j);
/* Adds S to the upper triangle of a dense matrix, by columns. */
void symmetric_add_to_dense(const Matrix *S, double *dense);

#endif
