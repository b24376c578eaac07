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

Matrix structure_of_groups(Arena *arena, int groups, int items, const int *label) {
  Offset *start = ALLOCATE(arena, Offset, groups + (Offset)1);
  int *member = ALLOCATE(arena, int, items);
  if (!arena->failed) {
    prepare_buckets(items, label, groups, start);
    for (int k = 0; k < items; k++) member[start[label[k] + 1]++] = k;
  }
  return sparse_shape(groups, items, start, member);
}

Matrix structure_of_graph(Arena *arena, const Matrix *S) {
  const int n = S->rows;
  Offset *start = ALLOCATE(arena, Offset, n + (Offset)2);
  int *column = ALLOCATE(arena, int, 2 * (matrix_entries(S) - n));
  if (!arena->failed) {
    for (int i = 0; i < n; i++)
      for (Offset k = S->start[i]; k < S->start[i + 1] - 1; k++) {
        start[i + 2]++;
        start[S->column[k] + 2]++;
      }
    for (int i = 0; i < n; i++) start[i + 2] += start[i + 1];
    for (int i = 0; i < n; i++)
      for (Offset k = S->start[i]; k < S->start[i + 1] - 1; k++) {
        column[start[i + 1]++] = S->column[k];
        column[start[S->column[k] + 1]++] = i;
      }
  }
  return sparse_shape(n, n, start, column);
}

/* The lower triangle is made a column at a time, so that its rows come out sorted. */
typedef struct Spread {
  const Matrix *A;
  Matrix by_columns, upper; /* the transposes of A and S */
  int longest;
  int *seen;    /* one more than the last column that each row was given */
  Offset *next; /* where each row's next entry goes */
  int *column;  /* NULL while the entries are only counted */
} Spread;

static inline void give(Spread *spread, int i, int j) {
  if (spread->seen[i] == j + 1) return;
  spread->seen[i] = j + 1;
  if (spread->column) spread->column[spread->next[i]] = j;
  spread->next[i]++;
}

static void spread_columns(Spread *spread) {
  const Matrix *A = spread->A, *by_columns = &spread->by_columns, *upper = &spread->upper;
  for (int j = 0; j < A->columns; j++) {
    give(spread, j, j);
    for (Offset k = by_columns->start[j]; k < by_columns->start[j + 1]; k++) {
      const int r = by_columns->column[k];
      if (A->start[r + 1] - A->start[r] > spread->longest) continue;
      for (Offset l = A->start[r + 1] - 1; A->column[l] > j; l--) give(spread, A->column[l], j);
    }
    if (!upper->start) continue;
    for (Offset k = upper->start[j]; k < upper->start[j + 1]; k++)
      give(spread, upper->column[k], j);
  }
}

/* Sets the pointers of the long rows, from row n on, and their columns too unless those are NULL.
 */
static int append_long_rows(const Matrix *A, int longest, Offset *start, int *column) {
  int i = A->columns;
  for (int r = 0; r < A->rows; r++) {
    const Offset length = A->start[r + 1] - A->start[r];
    if (length <= longest) continue;
    if (start) start[i + 1] = start[i] + length + 1;
    if (start && column) {
      memcpy(column + start[i], A->column + A->start[r], (size_t)length * sizeof *column);
      column[start[i] + length] = i;
    }
    i++;
  }
  return i;
}

Matrix structure_of_normal_matrix(Arena *arena, const Matrix *A, const Matrix *S, int longest) {
  const int n = A->columns, order = append_long_rows(A, longest, NULL, NULL);
  Arena scratch = {0};
  Spread spread = {A, structure_transposed(&scratch, A, NULL), .longest = longest};
  if (S) spread.upper = structure_transposed(&scratch, S, NULL);
  spread.seen = ALLOCATE(&scratch, int, n);
  spread.next = ALLOCATE(&scratch, Offset, n);
  Offset *start = ALLOCATE(arena, Offset, order + (Offset)1);
  if (!scratch.failed && !arena->failed) {
    spread_columns(&spread);
    for (int i = 0; i < n; i++) {
      start[i + 1] = start[i] + spread.next[i];
      spread.next[i] = start[i];
      spread.seen[i] = 0;
    }
    append_long_rows(A, longest, start, NULL);
    spread.column = ALLOCATE(arena, int, start[order]);
    if (spread.column) spread_columns(&spread);
    append_long_rows(A, longest, start, spread.column);
  }
  release_scratch(&scratch, arena);
  return sparse_shape(order, order, start, spread.column);
}
