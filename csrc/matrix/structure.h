/* Builders of sparse structures. Each returns a shape: a matrix without values. If memory runs out
 * they mark the arena as failed, and the shape must not be used. */
#ifndef NLS_MATRIX_STRUCTURE_H
#define NLS_MATRIX_STRUCTURE_H

#include "matrix/matrix.h"

/* From valid 0-based coordinates, in any order and with duplicates. Unless `slot` is NULL, slot[k]
 * becomes the position that entry k has in the structure. */
Matrix structure_from_coordinates(Arena *arena, int rows, int columns, Offset count, const int *row,
                                  const int *column, Offset *slot);

/* The lower band of a symmetric matrix: 0 gives the diagonal, n - 1 the whole triangle. */
Matrix structure_of_band(Arena *arena, int n, int semi_bandwidth);

/* The structure of A + B, with that of the identity below it. It is dense if either is. */
Matrix structure_of_sum_over_identity(Arena *arena, const Matrix *A, const Matrix *B);

/* The transpose of a sparse structure. Unless `source` is NULL, *source becomes an array that gives
 * the position in A of each of its entries. */
Matrix structure_transposed(Arena *arena, const Matrix *A, Offset **source);

/* Row k lists the items whose label is k, in ascending order. */
Matrix structure_of_groups(Arena *arena, int groups, int items, const int *label);

/* Both triangles of a symmetric structure, without the diagonal, which it must have. */
Matrix structure_of_graph(Arena *arena, const Matrix *S);

/* The lower triangle of A'A + S + I, for a sparse A; S may be NULL. Rows of A with more than
 * `longest` entries are left out of A'A, and follow it as further rows, each with a diagonal entry.
 */
Matrix structure_of_normal_matrix(Arena *arena, const Matrix *A, const Matrix *S, int longest);

#endif
