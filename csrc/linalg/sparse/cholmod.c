/* The optional back end: CHOLMOD, of Chen, Davis, Hager and Rajamanickam. Its LDL' has no
 * supernodes, and its factorizations cannot be interrupted. */
#include "base/vector.h"
#include "linalg/sparse/factor.h"

#ifdef NLS_CHOLMOD_IN_FOLDER
#include <suitesparse/cholmod.h>
#else
#include <cholmod.h>
#endif

typedef struct Cholmod {
  SparseFactor base;
  Context *context;
  int negatives;
  cholmod_common common;
  cholmod_sparse *matrix;
  cholmod_factor *factor;
  cholmod_dense *solution, *work[2];
} Cholmod;

static void release(void *pointer) {
  Cholmod *self = pointer;
  cholmod_l_free_sparse(&self->matrix, &self->common);
  cholmod_l_free_factor(&self->factor, &self->common);
  cholmod_l_free_dense(&self->solution, &self->common);
  cholmod_l_free_dense(&self->work[0], &self->common);
  cholmod_l_free_dense(&self->work[1], &self->common);
  cholmod_l_finish(&self->common);
}

static int count_negative_pivots(const cholmod_factor *factor) {
  const SuiteSparse_long *start = factor->p;
  int count = 0;
  for (size_t j = 0; j < factor->n && !factor->is_ll; j++)
    count += !(((double *)factor->x)[start[j]] > 0);
  return count;
}

static Factorization factorize(SparseFactor *base, const Matrix *K) {
  Cholmod *self = (Cholmod *)base;
  vector_copy(matrix_entries(K), K->values, self->matrix->x);
  cholmod_l_factorize(self->matrix, self->factor, &self->common);
  if (self->common.status < CHOLMOD_OK) {
    halt_for_memory(self->context, "CHOLMOD's factor");
    return ABANDONED;
  }
  const bool complete = self->factor->minor == self->factor->n;
  return complete && count_negative_pivots(self->factor) == self->negatives ? FACTORIZED
                                                                            : INDEFINITE;
}

static void solve(SparseFactor *base, double *b) {
  Cholmod *self = (Cholmod *)base;
  const size_t n = self->factor->n;
  cholmod_dense right = {.nrow = n,
                         .ncol = 1,
                         .nzmax = n,
                         .d = n,
                         .x = b,
                         .xtype = CHOLMOD_REAL,
                         .dtype = CHOLMOD_DOUBLE};
  if (cholmod_l_solve2(CHOLMOD_A, self->factor, &right, NULL, &self->solution, NULL, &self->work[0],
                       &self->work[1], &self->common))
    vector_copy((Offset)n, self->solution->x, b);
  else
    vector_fill((Offset)n, NAN, b);
}

SparseFactor *cholmod_factor_create(Context *context, Arena *arena, const Matrix *K,
                                    int negatives) {
  Cholmod *self = arena_allocate_with_cleanup(arena, sizeof *self, release);
  if (!self) return NULL;
  cholmod_l_start(&self->common);
  self->context = context;
  self->negatives = negatives;
  self->common.print = 0;
  self->common.supernodal = negatives > 0 ? CHOLMOD_SIMPLICIAL : CHOLMOD_AUTO;

  /* A lower triangle by rows is an upper one by columns. */
  const size_t n = (size_t)K->rows, entries = (size_t)matrix_entries(K);
  self->matrix =
      cholmod_l_allocate_sparse(n, n, entries, true, true, 1, CHOLMOD_REAL, &self->common);
  for (size_t j = 0; self->matrix && j <= n; j++)
    ((SuiteSparse_long *)self->matrix->p)[j] = K->start[j];
  for (size_t e = 0; self->matrix && e < entries; e++)
    ((SuiteSparse_long *)self->matrix->i)[e] = K->column[e];
  if (self->matrix) self->factor = cholmod_l_analyze(self->matrix, &self->common);
  arena->failed = !self->factor;
  if (arena->failed || self->common.lnz > reals_allowed(context)) return NULL;

  const Offset nonzeros = (Offset)self->common.lnz;
  const bool blocked = self->factor->is_super;
  self->base = (SparseFactor){factorize,
                              solve,
                              {blocked ? (Offset)self->factor->ssize : nonzeros,
                               blocked ? (Offset)self->factor->xsize : nonzeros, nonzeros,
                               self->common.fl / 2}};
  return &self->base;
}
