/* The triangle of a QR factorization of many rows, with an error that hardly grows with their
 * number. */
#ifndef NLS_LINALG_ROW_TREE_H
#define NLS_LINALG_ROW_TREE_H

#include "base/arena.h"
#include "base/host.h"

typedef struct RowTree {
  int n, levels;
  Offset blocks;     /* taken so far */
  double *triangles; /* one of order n for each level, by columns */
} RowTree;

/* An empty tree, for up to `most_blocks` blocks of rows with n columns. */
RowTree row_tree_create(Arena *arena, int n, Offset most_blocks);

/* Takes a block of rows, by columns, and destroys it. `work` is as for dense_absorb_rows. */
void row_tree_add(RowTree *self, const Blas *blas, int rows, double *block, double *work);

/* Writes the n by n triangle of all the rows, and leaves the tree empty. */
void row_tree_finish(RowTree *self, const Blas *blas, double *R, double *work);

#endif
