/* Each time that a triangle absorbs a block of rows, all its entries are rounded. After k blocks
 * its error is from sqrt(k) to k units in the last place, and would hide what a few rows of the
 * same kind show. So a triangle takes only a few blocks, and is then itself a block for a triangle
 * at the next level. The error grows as log k. This is the TSQR of Demmel, Grigori, Hoemmen and
 * Langou.
 */
#include "linalg/row_tree.h"

#include "base/vector.h"
#include "linalg/dense.h"

/* With this many blocks to a triangle, the upper levels add a few percent to the work. */
enum { BRANCHES = 16 };

static double *triangle_at(const RowTree *self, Offset level) {
  return level == self->levels ? self->root : self->triangles + level * self->n * self->n;
}

RowTree row_tree_create(Arena *arena, int n, Offset most_blocks, double *root) {
  int levels = 0;
  for (Offset room = BRANCHES; room < most_blocks; room *= BRANCHES) levels++;
  return (RowTree){n, levels, 0, root,
                   levels ? ALLOCATE(arena, double, (Offset)levels * n * n) : NULL};
}

void row_tree_clear(RowTree *self) {
  self->blocks = 0;
  for (int level = 0; level <= self->levels; level++)
    vector_zero((Offset)self->n * self->n, triangle_at(self, level));
}

static void pass_up(const RowTree *self, const Blas *blas, int level, double *work) {
  double *full = triangle_at(self, level);
  dense_absorb_rows(blas, self->n, triangle_at(self, level + 1), self->n, full, true, work);
  vector_zero((Offset)self->n * self->n, full);
}

void row_tree_add(RowTree *self, const Blas *blas, int rows, double *block, double *work) {
  dense_absorb_rows(blas, self->n, triangle_at(self, 0), rows, block, false, work);
  Offset count = ++self->blocks;
  for (int level = 0; level < self->levels && count % BRANCHES == 0; level++) {
    pass_up(self, blas, level, work);
    count /= BRANCHES;
  }
}

void row_tree_finish(const RowTree *self, const Blas *blas, double *work) {
  for (int level = 0; level < self->levels; level++) pass_up(self, blas, level, work);
}
