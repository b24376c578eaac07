#include "matrix/matrix.h"

#include "base/vector.h"
#include "matrix/tiled_product.h"

/* Up to this many entries, plain loops beat the cost of calling BLAS. */
enum { FEW_ENTRIES = 2048 };
/* Likewise for A'A. */
enum { FEW_COLUMNS = 10, FEW_ROWS = 1000 };

static const double *dense_column(const Matrix *A, int j) {
  return A->values + (Offset)j * A->rows;
}

static Columns dense_rows(const Matrix *A, Offset first, int count) {
  return (Columns){A->values + first, A->rows, count, A->columns};
}

Offset matrix_entries(const Matrix *A) {
  switch (A->form) {
  case DENSE: return (Offset)A->rows * A->columns;
  case SPARSE: return A->start[A->rows];
  case IMPLICIT: break;
  }
  return 0;
}

Matrix matrix_like(Arena *arena, const Matrix *shape) {
  Matrix A = *shape;
  A.values = ALLOCATE(arena, double, matrix_entries(shape));
  return A;
}

static void call_gemv(const Blas *blas, const char *operation, const Matrix *A, double alpha,
                      const double *x, double *y) {
  const int step = 1;
  const double one = 1;
  blas->dgemv(operation, &A->rows, &A->columns, &alpha, A->values, &A->rows, x, &step, &one, y,
              &step);
}

void matrix_multiply(const Blas *blas, const Matrix *A, double alpha, const double *x, double *y) {
  if (A->tiling) {
    tiled_multiply(A, alpha, x, y);
  } else if (A->form == SPARSE) {
    for (int i = 0; i < A->rows; i++) {
      double sum = 0;
      for (Offset k = A->start[i]; k < A->start[i + 1]; k++) sum += A->values[k] * x[A->column[k]];
      y[i] += alpha * sum;
    }
  } else if (matrix_entries(A) <= FEW_ENTRIES) {
    const Columns whole = dense_rows(A, 0, A->rows);
    loops()->multiply(&whole, alpha, x, y);
  } else {
    call_gemv(blas, "N", A, alpha, x, y);
  }
}

void matrix_multiply_transposed(const Blas *blas, const Matrix *A, double alpha, const double *x,
                                double *y) {
  if (A->tiling) {
    tiled_multiply_transposed(A, alpha, x, y);
  } else if (A->form == SPARSE) {
    for (int i = 0; i < A->rows; i++) {
      const double factor = alpha * x[i];
      for (Offset k = A->start[i]; k < A->start[i + 1]; k++)
        y[A->column[k]] += A->values[k] * factor;
    }
  } else if (matrix_entries(A) <= FEW_ENTRIES) {
    const Columns whole = dense_rows(A, 0, A->rows);
    loops()->multiply_transposed(&whole, alpha, x, y);
  } else {
    call_gemv(blas, "T", A, alpha, x, y);
  }
}

void matrix_multiply_squares(const Matrix *A, const double *x, double *restrict y) {
  vector_zero(A->rows, y);
  if (A->tiling) {
    tiled_multiply_squares(A, x, y);
    return;
  }
  if (A->form == DENSE) {
    const Columns whole = dense_rows(A, 0, A->rows);
    loops()->multiply_squares(&whole, x, y);
  }
  for (int i = 0; A->form == SPARSE && i < A->rows; i++)
    for (Offset k = A->start[i]; k < A->start[i + 1]; k++)
      y[i] += square(A->values[k]) * x[A->column[k]];
}

void matrix_survey(const Matrix *A, const double *x, double *norms, double *product) {
  vector_zero(A->columns, norms);
  vector_zero(A->columns, product);
  if (A->tiling) {
    tiled_survey(A, x, norms, product);
  } else if (A->form == SPARSE) {
    for (int i = 0; i < A->rows; i++)
      for (Offset k = A->start[i]; k < A->start[i + 1]; k++) {
        norms[A->column[k]] += square(A->values[k]);
        product[A->column[k]] += A->values[k] * x[i];
      }
  } else {
    const int cached_rows = 2048;
    for (Offset first = 0; first < A->rows; first += cached_rows) {
      const Columns piece = dense_rows(A, first, smaller_int(cached_rows, (int)(A->rows - first)));
      loops()->survey(&piece, x + first, product, norms);
    }
  }
  for (int j = 0; j < A->columns; j++) norms[j] = sqrt(norms[j]);
}

void matrix_add_gram(const Blas *blas, const Matrix *A, int first, int count, double *gram) {
  const int n = A->columns;
  if (A->form == SPARSE) {
    for (int i = first; i < first + count; i++)
      for (Offset k = A->start[i]; k < A->start[i + 1]; k++) {
        double *target = gram + (Offset)A->column[k] * n;
        for (Offset l = A->start[i]; l <= k; l++)
          target[A->column[l]] += A->values[l] * A->values[k];
      }
  } else if (n <= FEW_COLUMNS && count <= FEW_ROWS) {
    const Columns piece = dense_rows(A, first, count);
    loops()->add_gram(&piece, gram);
  } else {
    const double one = 1;
    blas->dsyrk("U", "T", &n, &count, &one, A->values + first, &A->rows, &one, gram, &n);
  }
}

void matrix_copy_rows(const Matrix *A, int first, int count, double *block) {
  if (A->form == DENSE) {
    for (int j = 0; j < A->columns; j++)
      vector_copy(count, dense_column(A, j) + first, block + (Offset)j * count);
    return;
  }
  vector_zero((Offset)count * A->columns, block);
  for (int i = 0; i < count; i++)
    for (Offset k = A->start[first + i]; k < A->start[first + i + 1]; k++)
      block[i + (Offset)A->column[k] * count] = A->values[k];
}

void matrix_set_column(Matrix *A, int j, const double *values) {
  A->version++;
  if (A->form == DENSE) vector_copy(A->rows, values, A->values + (Offset)j * A->rows);
  for (int i = 0; A->form == SPARSE && i < A->rows; i++) {
    const Offset first = A->start[i], count = A->start[i + 1] - first;
    const Offset k = sorted_position(A->column + first, count, j);
    if (k < count && A->column[first + k] == j) A->values[first + k] = values[i];
  }
}

void matrix_clear_columns(Matrix *A, const bool *marked) {
  for (Offset j = 0; A->form == DENSE && j < A->columns; j++)
    if (marked[j]) vector_zero(A->rows, A->values + j * A->rows);
  for (Offset k = 0; A->form == SPARSE && k < matrix_entries(A); k++)
    if (marked[A->column[k]]) A->values[k] = 0;
  A->version++;
}

void matrix_scale_rows(Matrix *A, const double *factors) {
  if (A->form == DENSE) {
    for (int j = 0; j < A->columns; j++)
      vector_weigh(A->rows, factors, dense_column(A, j), A->values + (Offset)j * A->rows);
    return;
  }
  for (int i = 0; i < A->rows; i++)
    for (Offset k = A->start[i]; k < A->start[i + 1]; k++) A->values[k] *= factors[i];
}

void matrix_add(const Matrix *A, Matrix *sum) {
  if (A->form == DENSE) {
    for (int j = 0; j < A->columns; j++)
      vector_add(A->rows, 1, dense_column(A, j), sum->values + (Offset)j * sum->rows);
    return;
  }
  for (int i = 0; i < A->rows; i++) {
    Offset slot = sum->form == SPARSE ? sum->start[i] : 0;
    for (Offset k = A->start[i]; k < A->start[i + 1]; k++) {
      if (sum->form == DENSE)
        slot = i + (Offset)A->column[k] * sum->rows;
      else
        while (sum->column[slot] != A->column[k]) slot++;
      sum->values[slot] += A->values[k];
    }
  }
}

void symmetric_multiply(const Matrix *S, const double *x, double *y) {
  for (int i = 0; i < S->rows; i++) {
    double sum = 0;
    for (Offset k = S->start[i]; k < S->start[i + 1]; k++) {
      const int j = S->column[k];
      sum += S->values[k] * x[j];
      if (j != i) y[j] += S->values[k] * x[i];
    }
    y[i] += sum;
  }
}

double symmetric_diagonal(const Matrix *S, int j) {
  const Offset last = S->start[j + 1] - 1;
  return last >= S->start[j] && S->column[last] == j ? S->values[last] : 0;
}

void symmetric_add_to_dense(const Matrix *S, double *dense) {
  for (int i = 0; i < S->rows; i++)
    for (Offset k = S->start[i]; k < S->start[i + 1]; k++)
      dense[S->column[k] + (Offset)i * S->rows] += S->values[k];
}
