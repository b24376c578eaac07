/* Let [c J] = Q R. As Q keeps lengths and angles, the first column of R, which is (|c|, 0, ...),
 * and its others are a problem with the same objective, gradient and Gauss-Newton model as c and J.
 * Q changes from point to point, so of two points only the objectives can be compared.
 *
 * R comes from the sums [c J]'[c J] if J is well conditioned: with J'J = U'U and z = U^-T J'c,
 *
 *   [c J] = Q' [z U; r 0],   r^2 = c'c - z'z,
 *
 * and that small matrix is triangularized. The error in r spoils none of c'c, J'c and J'J.
 * Otherwise each panel is absorbed into a tree of triangles by Householder reflections, which takes
 * several times as long and loses half as many digits. */
#include "drivers/triangle.h"

#include "api/loss.h"
#include "linalg/dense.h"
#include "linalg/row_tree.h"

#include <float.h>

/* Of J'J, scaled. The covariance is then right to about eight digits. */
static const double CONDITION_LIMIT = 1e8;

/* Near a solution, steps are told apart by the last digits of c'c, so it keeps its rounding error.
 */
typedef struct Squares {
  double sum, error;
  double largest; /* residual, of those whose squares are too small to count */
} Squares;

typedef struct Stripe {
  Squares squares;
  double *matrix; /* its sums, or its triangle */
  RowTree tree;   /* on the way to its triangle */
} Stripe;

static Offset entries_of(const Triangle *self) { return (Offset)self->order * self->order; }

void triangle_create(Triangle *self, Arena *arena, Passes *passes, const Host *host,
                     const Control *control) {
  const int n = passes->tapes.n;
  *self = (Triangle){passes,
                     {.host = host, .control = control, .untimed = true},
                     n + 1,
                     .gram = gram_kernel_for(passes->tapes.of[TAPE_JACOBIAN])};
  self->stripes = ALLOCATE(arena, Stripe, passes->stripes);
  for (int k = 0; self->stripes && k < passes->stripes; k++) {
    self->stripes[k].matrix = allocate_aligned(arena, entries_of(self) + GROUP);
    self->stripes[k].tree = row_tree_create(
        arena, self->order, passes->stripe_points / BLOCK_POINTS, self->stripes[k].matrix);
  }
  self->factor = ALLOCATE(arena, double, entries_of(self));
  self->rows = ALLOCATE(arena, double, entries_of(self));
  self->work = ALLOCATE(arena, double, passes->threads *dense_qr_work_size(n));
}

void triangle_restart(Triangle *self) {
  const int solver = self->context.control->linear_solver;
  self->by_qr = solver == NLS_LINEAR_SOLVER_QR || solver == NLS_LINEAR_SOLVER_SVD;
}

/* Knuth's sum of two numbers, with its error. */
static void add_squares(Squares *total, Squares part) {
  const double sum = total->sum + part.sum, added = sum - total->sum;
  total->error += (total->sum - (sum - added)) + (part.sum - added) + part.error;
  total->sum = sum;
  total->largest = larger(part.largest, total->largest);
}

void panel_apply_loss(const Panel *panel, const Control *control, double row_scale[BLOCK_POINTS],
                      double stiffness[BLOCK_POINTS]) {
  vector_fill(panel->count, 1, row_scale);
  loss_apply_to(control->loss, NULL, control->f_scale, panel->count, panel->outputs, row_scale,
                stiffness);
}

static void scale_for_loss(const Triangle *self, const Panel *panel) {
  double row_scale[BLOCK_POINTS], stiffness[BLOCK_POINTS];
  panel_apply_loss(panel, self->context.control, row_scale, stiffness);
  if (self->for_covariance) vector_weigh(panel->count, stiffness, row_scale, row_scale);
  for (Offset j = 1; j < self->order; j++) {
    double *column = panel->outputs + j * BLOCK_STRIDE;
    vector_weigh(panel->count, row_scale, column, column);
  }
}

static double *work_of(const Triangle *self, int thread) {
  return self->work + thread * dense_qr_work_size(self->order - 1);
}

static void absorb(const Triangle *self, double *R, int count, double *rows) {
  dense_absorb_rows(&self->context.host->blas, self->order, R, count, rows, false, self->work);
}

static void fold_panel(void *job, const Panel *panel) {
  const Triangle *self = job;
  Stripe *stripe = &self->stripes[panel->stripe];
  double *columns = panel->outputs;
  if (self->context.control->loss != NLS_LOSS_LINEAR) scale_for_loss(self, panel);
  const double sum = vector_dot(panel->count, columns, columns);
  add_squares(&stripe->squares,
              (Squares){sum, .largest = sum < DBL_MIN ? vector_largest(panel->count, columns) : 0});
  if (!self->by_qr) {
    self->gram(panel->padded_count, self->order, columns, BLOCK_STRIDE, stripe->matrix);
    return;
  }
  for (Offset j = 1; j < self->order; j++)
    memmove(columns + j * panel->count, columns + j * BLOCK_STRIDE,
            (size_t)panel->count * sizeof *columns);
  row_tree_add(&stripe->tree, &self->context.host->blas, panel->count, columns,
               work_of(self, panel->thread));
}

/* Leaves the sums, or the triangle, of all the points in the first stripe. */
static bool fold_all(Triangle *self) {
  Stripe *const total = self->stripes, *const end = total + self->passes->stripes;
  for (Stripe *stripe = total; stripe < end; stripe++) {
    stripe->squares = (Squares){0};
    row_tree_clear(&stripe->tree);
  }
  if (!passes_visit(self->passes, TAPE_JACOBIAN, fold_panel, self)) return false;
  for (Stripe *stripe = total; self->by_qr && stripe < end; stripe++)
    row_tree_finish(&stripe->tree, &self->context.host->blas, self->work);
  for (Stripe *stripe = total + 1; stripe < end; stripe++) {
    add_squares(&total->squares, stripe->squares);
    if (self->by_qr)
      absorb(self, total->matrix, self->order, stripe->matrix);
    else
      vector_add(entries_of(self), 1, stripe->matrix, total->matrix);
  }
  return true;
}

/* Replaces the sums with the triangle, or returns false if J is too badly conditioned. */
static bool factorize_sums(Triangle *self, double *sums) {
  const int n = self->order - 1;
  const Offset order = self->order;
  double *U = self->factor, *z = self->rows;
  for (Offset j = 0; j < n; j++) vector_copy(j + 1, sums + 1 + (j + 1) * order, U + j * n);
  if (dense_cholesky(&self->context, n, U) != FACTORIZED ||
      !(dense_condition(n, U, self->work) <= CONDITION_LIMIT))
    return false;
  vector_zero(entries_of(self), self->rows);
  for (Offset j = 0; j < n; j++) {
    z[j] = sums[(j + 1) * order];
    vector_copy(j + 1, U + j * n, self->rows + (j + 1) * order);
  }
  dense_solve_transposed(n, U, n, z);
  z[n] = sqrt(larger(sums[0] - vector_dot(n, z, z), 0));
  vector_zero(entries_of(self), sums);
  absorb(self, sums, self->order, self->rows);
  return true;
}

bool triangle_reduce(Triangle *self, bool for_covariance, double *R) {
  const Stripe *total = self->stripes;
  self->for_covariance = for_covariance;
  if (!fold_all(self)) return false;
  const bool defined = vector_find_nonfinite(entries_of(self), total->matrix) < 0;
  if (defined && !self->by_qr && !factorize_sums(self, total->matrix)) {
    self->by_qr = true;
    if (!fold_all(self)) return false;
  }
  vector_scale(entries_of(self), copysign(1, total->matrix[0]), total->matrix, R);
  R[0] = larger(total->squares.largest, sqrt(total->squares.sum + total->squares.error));
  for (Offset j = 1; !defined && j < self->order; j++) R[j * self->order] = NAN;
  return true;
}
