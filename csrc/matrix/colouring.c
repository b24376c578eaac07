/* Each column takes the first colour that none of its neighbours has, and those with the most
 * neighbours go first (Coleman and Moré). */
#include "matrix/colouring.h"

#include "base/vector.h"
#include "matrix/structure.h"

/* Neighbours are counted once for each row that they share, which needs no search. */
static Matrix largest_first(Arena *arena, const Matrix *A, const Matrix *T, int *rank) {
  const int n = A->columns;
  for (int j = 0; j < n; j++) {
    Offset neighbours = 0;
    for (Offset k = T->start[j]; k < T->start[j + 1]; k++)
      neighbours += A->start[T->column[k] + 1] - A->start[T->column[k]] - 1;
    rank[j] = neighbours < n ? n - 1 - (int)neighbours : 0;
  }
  return structure_of_groups(arena, n, n, rank);
}

/* Returns the number of colours. Zero stands for no colour yet, so they count from 1. */
static int colour_greedily(const Matrix *A, const Matrix *T, const int *order, int *colour,
                           int *taken_for) {
  int count = 0;
  for (int turn = 1; turn <= A->columns; turn++) {
    const int j = order[turn - 1];
    for (Offset k = T->start[j]; k < T->start[j + 1]; k++)
      for (Offset l = A->start[T->column[k]]; l < A->start[T->column[k] + 1]; l++)
        taken_for[colour[A->column[l]]] = turn;
    for (colour[j] = 1; taken_for[colour[j]] == turn;) colour[j]++;
    count = larger_int(count, colour[j]);
  }
  return count;
}

void colouring_create(Colouring *colouring, Arena *arena, const Matrix *A) {
  const int n = A->columns;
  if (A->form != SPARSE) {
    colouring->groups = structure_of_band(arena, n, 0);
    return;
  }
  const Matrix *T = &colouring->by_columns;
  colouring->by_columns = structure_transposed(arena, A, &colouring->source);
  Arena scratch = {.failed = arena->failed};
  int *rank = ALLOCATE(&scratch, int, n), *colour = ALLOCATE(&scratch, int, n);
  int *taken_for = ALLOCATE(&scratch, int, n + (Offset)1);
  const Matrix order = scratch.failed ? (Matrix){0} : largest_first(&scratch, A, T, rank);
  arena->failed = scratch.failed;
  if (!arena->failed) {
    const int count = colour_greedily(A, T, order.column, colour, taken_for);
    for (int j = 0; j < n; j++) colour[j]--;
    colouring->groups = structure_of_groups(arena, count, n, colour);
  }
  arena_release(&scratch);
}
