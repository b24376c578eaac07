/* The triangle of a QR factorization of many rows, with an error that hardly grows with their
 * number. */
#ifndef NLS_LINALG_ROW_TREE_H
#define NLS_LINALG_ROW_TREE_H

#include "base/arena.h"
#include "base/host.h"

typedef struct RowTree {
  int n, levels;            /* below the root */
  Offset blocks;            /* taken so far */
  double *root, *triangles; /* of order n, by columns */
} RowTree;

/* For up to `most_blocks` blocks of rows with n columns. `root` is the caller's n by n array. */
RowTree row_tree_create(Arena *arena, int n, Offset most_blocks, double *root);

/* Begins with no rows. */
void row_tree_clear(RowTree *self);

/* Takes a block of rows, by columns, and destroys it. `work` is as for dense_absorb_rows. */
void row_tree_add(RowTree *self, const Blas *blas, int rows, double *block, double *work);

/* Leaves the triangle of all the rows in the root. */
void row_tree_finish(const RowTree *self, const Blas *blas, double *work);

#endif
