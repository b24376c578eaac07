#include "matrix/structure.h"

#include "base/vector.h"

static Matrix sparse_shape(int rows, int columns, const Offset *start, const int *column) {
  return (Matrix){
      .form = SPARSE, .rows = rows, .columns = columns, .start = start, .column = column};
}

static void release_scratch(Arena *scratch, Arena *arena) {
  arena->failed |= scratch->failed;
  arena_release(scratch);
}

/* Given zeros, sets start[k + 1] to the number of keys below k. Placing each item at
 * start[key + 1]++ then sorts them, and leaves `start` as the usual array of pointers. */
static void prepare_buckets(Offset count, const int *key, int buckets, Offset *start) {
  for (Offset k = 0; k < count; k++) start[key[k] + 1]++;
  Offset below = 0;
  for (int b = 0; b < buckets; b++) {
    const Offset size = start[b + 1];
    start[b + 1] = below;
    below += size;
  }
}

Matrix structure_from_coordinates(Arena *arena, int rows, int columns, Offset count, const int *row,
                                  const int *column, Offset *slot) {
  Arena scratch = {0};
  Offset *start = ALLOCATE(arena, Offset, rows + (Offset)1);
  int *distinct = ALLOCATE(arena, int, count);
  Offset *column_start = ALLOCATE(&scratch, Offset, columns + (Offset)1);
  Offset *by_columns = ALLOCATE(&scratch, Offset, count);
  Offset *by_rows = ALLOCATE(&scratch, Offset, count);
  if (!arena->failed && !scratch.failed) {
    prepare_buckets(count, column, columns, column_start);
    for (Offset k = 0; k < count; k++) by_columns[column_start[column[k] + 1]++] = k;
    prepare_buckets(count, row, rows, start);
    for (Offset k = 0; k < count; k++) by_rows[start[row[by_columns[k]] + 1]++] = by_columns[k];

    Offset kept = 0, next = 0;
    for (int i = 0; i < rows; i++) {
      for (; next < start[i + 1]; next++) {
        const int j = column[by_rows[next]];
        if (kept == start[i] || distinct[kept - 1] != j) distinct[kept++] = j;
        if (slot) slot[by_rows[next]] = kept - 1;
      }
      start[i + 1] = kept;
    }
  }
  release_scratch(&scratch, arena);
  return sparse_shape(rows, columns, start, distinct);
}

Matrix structure_of_band(Arena *arena, int n, int semi_bandwidth) {
  const Offset width = smaller_int(semi_bandwidth, n - 1);
  Offset *start = ALLOCATE(arena, Offset, n + (Offset)1);
  int *column = ALLOCATE(arena, int, (width + 1) * n - width * (width + 1) / 2);
  for (int i = 0; i < n && !arena->failed; i++) {
    start[i + 1] = start[i];
    for (int j = larger_int(0, i - (int)width); j <= i; j++) column[start[i + 1]++] = j;
  }
  return sparse_shape(n, n, start, column);
}

static Offset list_coordinates(const Matrix *A, int *row, int *column) {
  for (int i = 0; i < A->rows; i++)
    for (Offset k = A->start[i]; k < A->start[i + 1]; k++) {
      row[k] = i;
      column[k] = A->column[k];
    }
  return A->start[A->rows];
}

Matrix structure_of_sum_over_identity(Arena *arena, const Matrix *A, const Matrix *B) {
  const int m = A->rows, n = A->columns;
  Matrix sum = {.form = DENSE, .rows = m + n, .columns = n};
  if (A->form == DENSE || B->form == DENSE) return sum;

  Arena scratch = {0};
  const Offset count = matrix_entries(A) + matrix_entries(B) + n;
  int *row = ALLOCATE(&scratch, int, count), *column = ALLOCATE(&scratch, int, count);
  if (!scratch.failed) {
    Offset k = list_coordinates(A, row, column);
    k += list_coordinates(B, row + k, column + k);
    for (int j = 0; j < n; j++, k++) {
      row[k] = m + j;
      column[k] = j;
    }
    sum = structure_from_coordinates(arena, m + n, n, count, row, column, NULL);
  }
  release_scratch(&scratch, arena);
  return sum;
}

Matrix structure_transposed(Arena *arena, const Matrix *A, Offset **source) {
  const Offset count = matrix_entries(A);
  Offset *start = ALLOCATE(arena, Offset, A->columns + (Offset)1);
  int *row = ALLOCATE(arena, int, count);
  if (source) *source = ALLOCATE(arena, Offset, count);
  if (!arena->failed) {
    prepare_buckets(count, A->column, A->columns, start);
    for (int i = 0; i < A->rows; i++)
      for (Offset k = A->start[i]; k < A->start[i + 1]; k++) {
        const Offset slot = start[A->column[k] + 1]++;
        row[slot] = i;
        if (source) (*source)[slot] = k;
      }
  }
  return sparse_shape(A->columns, A->rows, start, row);
}

/* Visits, once each, the i >= j that are coupled to j, and gives each the column j at next[i]++.
 * Without a `column` it only counts. `upper` is the transpose of S. */
static void spread_column(int j, const Matrix *A, const Matrix *by_columns, const Matrix *upper,
                          int *seen, Offset *next, int *column) {
#define VISIT(i)                                                                                   \
  if (seen[i] != j + 1) {                                                                          \
    seen[i] = j + 1;                                                                               \
    if (column) column[next[i]] = j;                                                               \
    next[i]++;                                                                                     \
  }
  VISIT(j)
  for (Offset k = A ? by_columns->start[j] : 0; A && k < by_columns->start[j + 1]; k++) {
    const int r = by_columns->column[k];
    for (Offset l = A->start[r + 1] - 1; A->column[l] > j; l--) VISIT(A->column[l])
  }
  for (Offset k = upper ? upper->start[j] : 0; upper && k < upper->start[j + 1]; k++)
    VISIT(upper->column[k])
#undef VISIT
}

Matrix structure_of_normal_matrix(Arena *arena, int n, const Matrix *A, const Matrix *S) {
  Arena scratch = {0};
  const Matrix by_columns = A ? structure_transposed(&scratch, A, NULL) : (Matrix){0};
  const Matrix transposed = S ? structure_transposed(&scratch, S, NULL) : (Matrix){0};
  const Matrix *upper = S ? &transposed : NULL;
  int *seen = ALLOCATE(&scratch, int, n), *column = NULL;
  Offset *next = ALLOCATE(&scratch, Offset, n), *start = ALLOCATE(arena, Offset, n + (Offset)1);
  if (!scratch.failed && !arena->failed) {
    for (int j = 0; j < n; j++) spread_column(j, A, &by_columns, upper, seen, next, NULL);
    for (int i = 0; i < n; i++) {
      start[i + 1] = start[i] + next[i];
      next[i] = start[i];
      seen[i] = 0;
    }
    column = ALLOCATE(arena, int, start[n]);
    for (int j = 0; j < n && column; j++)
      spread_column(j, A, &by_columns, upper, seen, next, column);
  }
  release_scratch(&scratch, arena);
  return sparse_shape(n, n, start, column);
}
