/* J's columns are scaled to unit norm, and K = J'J is factorized in an order chosen for sparsity.
 * Most K are then seen to be well conditioned, and that is all.
 *
 * Any other K has lost too many digits to show the rank of J. It is formed and factorized again
 * with twice the digits, and the columns that depend on earlier ones are held, which fixes the
 * gauge. Moving the held unknowns at random, and solving for the others, gives a null vector z of
 * J. A combination g'x is undetermined if g'z is more than the error in J could explain; any other
 * has the same variance in every gauge.
 *
 * Dense rows border K, as in sparse/general.c. A column that the other rows determine poorly or not
 * at all is eliminated after them. */
#include "linalg/sparse_covariance.h"

#include "linalg/column_errors.h"
#include "linalg/sparse/dependence.h"
#include "linalg/sparse/precise_cholesky.h"
#include "linalg/sparse/precise_inverse.h"
#include "linalg/sparse/selected_inverse.h"

#include <assert.h>
#include <stdlib.h>

/* The factor in doubles serves if the error in K is below this share of the curvature in every
 * direction. The estimate of that share may be low by nearly as much. */
static const double TOLERABLE_SHARE = 1e-3;
/* Below this share a solve is worth nine digits, and is not refined. */
static const double NEGLIGIBLE_SHARE = 1e-7;
/* A solve is refined until the share of its energy that is missing is below this. */
static const double TOLERANCE = 1e-26;
/* A column goes after the border if errors of this size would make it dependent without the dense
 * rows. Were it to go before, its variance would be the difference of two far larger numbers. */
static const double ERROR_BEFORE_BORDER = 1e-6;
enum { MOST_REFINEMENTS = 12 };
/* There are two kinds of null vector, and two of each, since one may be orthogonal to g by chance.
 */
enum { DRAWS = 2, NULL_VECTORS = 2 * DRAWS };
enum { EARLY, BORDER, LATE };

struct SparseCovariance {
  Arena arena, factor_arena;
  Control control;
  Context context;
  int n, order;           /* of J'J, and of K with its border */
  Matrix J;               /* scaled, and zero in the columns of fixed unknowns */
  double *scale;          /* zero for a fixed unknown */
  double *error;          /* relative, of each column */
  double *diagonal_error; /* just above the error in each diagonal entry of K */
  bool *held;
  NormalMatrix normal;
  Supernodal *factor;
  bool needs_refinement, needs_precise_inverse;
  double *null[NULL_VECTORS];      /* NULL if J has full rank */
  double null_error[NULL_VECTORS]; /* of J z */
  double *x, *correction, *rows;
};

static bool has_memory(SparseCovariance *self) {
  if (self->arena.failed) halt_for_memory(&self->context, "the covariance");
  return !self->arena.failed;
}

static int status_of(SparseCovariance *self) {
  const int status = self->context.inform.status;
  self->context.inform.status = 0;
  return status;
}

/* The diagonal of K is a sum over a column's entries, whose rounding errors may all lean one way.
 */
static bool scale_columns(SparseCovariance *self, const double *values, const double *errors,
                          const double *lower, const double *upper) {
  const Offset entries = matrix_entries(&self->J);
  const int *column = self->J.column;
  double *squares = self->x, *count = self->diagonal_error;
  for (Offset e = 0; e < entries; e++) {
    squares[column[e]] += square(values[e]);
    count[column[e]]++;
  }
  for (int j = 0; j < self->n; j++) {
    const bool fixed = lower && lower[j] == upper[j];
    if (!fixed && !isfinite(squares[j])) {
      halt(&self->context, NLS_FACTORIZATION_FAILED, "J is not finite, or too large to square.");
      return false;
    }
    self->held[j] = fixed || squares[j] == 0;
    self->scale[j] = fixed ? 0 : squares[j] == 0 ? 1 : 1 / sqrt(squares[j]);
    self->error[j] = column_error(errors, j);
    self->diagonal_error[j] =
        larger(DBL_EPSILON * (16 + count[j] / 8), square(ERROR_MARGIN * self->error[j]));
  }
  for (Offset e = 0; e < entries; e++)
    self->J.values[e] = self->held[column[e]] ? 0 : self->scale[column[e]] * values[e];
  return true;
}

static bool analyse(SparseCovariance *self, const int *stage) {
  arena_release(&self->factor_arena);
  self->factor = supernodal_create_in_stages(&self->context, &self->factor_arena, &self->normal.sum,
                                             self->order - self->n, stage);
  if (!self->factor && self->context.inform.status >= 0)
    halt_for_memory(&self->context, "the covariance");
  return self->factor != NULL;
}

/* The columns that are held so far are zero. Each gets a pivot of 1, and then a zero reciprocal. */
static Factorization factorize_in_doubles(SparseCovariance *self) {
  const Matrix *K = &self->normal.sum;
  for (int j = 0; j < self->n; j++)
    if (self->held[j]) K->values[K->start[j + 1] - 1] = 1;
  const Factorization outcome = self->factor->base.factorize(&self->factor->base, K);
  for (int k = 0; k < self->order; k++) {
    const int j = self->factor->structure.order[k];
    if (j < self->n && self->held[j]) self->factor->reciprocal[k] = 0;
  }
  return outcome;
}

static void solve_plainly(const SparseCovariance *self, double *b) {
  vector_zero(self->order - self->n, b + self->n);
  self->factor->base.solve(&self->factor->base, b);
}

/* Estimates the largest share that the error in K has of the curvature in any direction. */
static double share_of_error(SparseCovariance *self) {
  uint64_t seed = 1;
  double *v = self->x, *solved = self->correction, image = 0;
  vector_random(self->n, &seed, v);
  for (int j = 0; j < self->n; j++) solved[j] = v[j] *= sqrt(self->diagonal_error[j]);
  solve_plainly(self, solved);
  for (int j = 0; j < self->n; j++) image += self->diagonal_error[j] * square(solved[j]);
  return image > 0 ? image / fabs(vector_dot(self->n, v, solved)) : image;
}

/* Sets self->x to the solution of K x = b, refined by J itself. */
static void solve_and_refine(SparseCovariance *self, const double *b) {
  const Blas *blas = &self->context.host->blas;
  double *s = self->correction, energy = 0, last = INFINITY;
  vector_zero(self->n, self->x);
  vector_zero(self->J.rows, self->rows);
  for (int k = 0; k < MOST_REFINEMENTS; k++) {
    vector_copy(self->n, b, s);
    matrix_multiply_transposed(blas, &self->J, -1, self->rows, s);
    solve_plainly(self, s);
    vector_add(self->n, 1, s, self->x);
    matrix_multiply(blas, &self->J, 1, s, self->rows);
    const double change = vector_dot(self->n, s, s);
    energy += change;
    if (change <= TOLERANCE * energy || change > last / 4) return;
    last = change;
  }
}

static bool factorize_precisely(SparseCovariance *self) {
  const bool is_inexact = vector_largest(self->n, self->error) > LEAST_COLUMN_ERROR;
  if (!precise_factorize(self->factor, &self->normal, &self->J, self->error, is_inexact))
    return false;
  for (int k = 0; k < self->order; k++) {
    const int j = self->factor->structure.order[k];
    if (j < self->n) self->held[j] = self->factor->reciprocal[k] == 0;
  }
  return true;
}

/* As share_of_error, without the dense rows, which must come last. They may hide that the rest of K
 * is singular, which would spoil the factor. */
static double share_before_border(SparseCovariance *self) {
  double *reciprocal = self->factor->reciprocal, *saved = self->x + self->n;
  const int *order = self->factor->structure.order;
  for (int k = 0; k < self->order; k++) {
    if (order[k] < self->n) continue;
    saved[order[k] - self->n] = reciprocal[k];
    reciprocal[k] = 0;
  }
  const double share = share_of_error(self);
  for (int k = 0; k < self->order; k++)
    if (order[k] >= self->n) reciprocal[k] = saved[order[k] - self->n];
  return share;
}

static int ascending(const void *a, const void *b) {
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The errors that decide which columns go after the border. They are relative to a column's norm
 * without the dense rows, or else one heavy dense row would send every column there and fill K. But
 * k dense rows may determine k columns alone, so the k least norms count as the next one. */
static void find_errors_before_border(SparseCovariance *self, double *errors) {
  const Matrix *K = &self->normal.sum;
  double *norms = self->correction;
  int count = 0;
  for (int j = 0; j < self->n; j++) {
    errors[j] = self->held[j] ? 0 : sqrt(K->values[K->start[j + 1] - 1]);
    if (errors[j] > 0) norms[count++] = errors[j];
  }
  qsort(norms, (size_t)count, sizeof *norms, ascending);
  const double least = count > self->order - self->n ? norms[self->order - self->n] : 1;
  for (int j = 0; j < self->n; j++)
    errors[j] = larger(self->error[j], ERROR_BEFORE_BORDER * larger(errors[j], least));
}

/* A first factorization, with the border last, shows which columns must come after it. If there are
 * none then every column has passed the test of its own error too. */
static bool factorize_in_stages(SparseCovariance *self, int *stage) {
  double *errors = self->x;
  find_errors_before_border(self, errors);
  if (!precise_factorize(self->factor, &self->normal, &self->J, errors, false)) return false;
  bool has_late = false;
  for (int k = 0; k < self->order; k++) {
    const int j = self->factor->structure.order[k];
    if (j >= self->n || self->held[j] || self->factor->reciprocal[k] != 0) continue;
    stage[j] = LATE;
    has_late = true;
  }
  return !has_late || (analyse(self, stage) && factorize_precisely(self));
}

/* `stage` is NULL if there is no border. A precise factor needs no refinement unless there is. */
static bool factorize(SparseCovariance *self, int *stage) {
  if (!analyse(self, stage)) return false;
  const Factorization outcome = factorize_in_doubles(self);
  if (outcome == ABANDONED) return false;
  const double share = outcome == FACTORIZED ? share_before_border(self) : INFINITY;
  if (share < TOLERABLE_SHARE) {
    self->needs_refinement = share >= NEGLIGIBLE_SHARE;
    return true;
  }
  if (stage) {
    self->needs_refinement = self->needs_precise_inverse = true;
    return factorize_in_stages(self, stage);
  }
  if (!factorize_precisely(self)) return false;
  self->needs_precise_inverse = !(share_of_error(self) < TOLERABLE_SHARE);
  return true;
}

static int rank_of(const SparseCovariance *self) {
  int rank = 0;
  for (int j = 0; j < self->n; j++) rank += !self->held[j];
  return rank;
}

static bool holds_free_unknown(const SparseCovariance *self) {
  for (int j = 0; j < self->n; j++)
    if (self->held[j] && self->scale[j] > 0) return true;
  return false;
}

/* For each held unknown, the move that gives its null vector a length of about 1. */
static void find_short_moves(SparseCovariance *self, double *moves) {
  Arena scratch = {0};
  Dependence dependence;
  dependence_create(&dependence, &scratch, self->factor, &self->normal, &self->J, self->error,
                    false);
  for (int k = 0; k < self->order && !scratch.failed; k++) {
    const int j = self->factor->structure.order[k];
    if (j < self->n && self->held[j])
      moves[j] = self->error[j] / dependence_error(&dependence, k);
    else
      dependence_advance(&dependence, k);
  }
  self->arena.failed |= scratch.failed;
  arena_release(&scratch);
}

/* In the first kind each held unknown moves by 1 or more, which shows a gauge however poorly J is
 * known. But the error of one long null vector may then hide a short one, so in the second kind
 * they all have the same length. */
static void draw_null_vectors(SparseCovariance *self) {
  uint64_t seed = 1;
  double *short_moves = self->x;
  find_short_moves(self, short_moves);
  for (int k = 0; k < NULL_VECTORS; k++) {
    double *z = self->null[k] = ALLOCATE(&self->arena, double, self->n);
    if (!has_memory(self)) return;
    vector_random(self->n, &seed, z);
    for (int j = 0; j < self->n; j++)
      z[j] = self->held[j] && self->scale[j] > 0
                 ? (z[j] + copysign(1, z[j])) * (k < DRAWS ? 1 : short_moves[j])
                 : 0;
    complete_null_vector(self->factor, self->n, z);
    vector_zero(self->J.rows, self->rows);
    matrix_multiply(&self->context.host->blas, &self->J, 1, z, self->rows);
    /* The image is the larger where J is less exact than it is said to be. */
    self->null_error[k] = larger(ERROR_MARGIN * vector_weighted_norm(self->n, self->error, z),
                                 vector_norm(self->J.rows, self->rows));
  }
}

static void factorize_with_rank(SparseCovariance *self) {
  Arena scratch = {0};
  int *stage = self->order > self->n ? ALLOCATE(&scratch, int, self->order) : NULL;
  self->arena.failed |= scratch.failed;
  for (int j = self->n; stage && j < self->order; j++) stage[j] = BORDER;
  normal_assemble(&self->normal, &self->J, NULL);
  if (has_memory(self) && factorize(self, stage) && holds_free_unknown(self))
    draw_null_vectors(self);
  arena_release(&scratch);
}

static void take_jacobian(SparseCovariance *self, const Matrix *J) {
  Arena *arena = &self->arena;
  const int m = J->rows, n = J->columns, longest = normal_longest_sparse_row(J);
  if (normal_most_entries(J, longest) > 4 * reals_allowed(&self->context)) arena->failed = true;
  Offset *start = ALLOCATE(arena, Offset, m + (Offset)1);
  int *column = ALLOCATE(arena, int, matrix_entries(J));
  if (arena->failed) return;
  memcpy(start, J->start, ((size_t)m + 1) * sizeof *start);
  memcpy(column, J->column, (size_t)matrix_entries(J) * sizeof *column);
  self->J = matrix_like(arena, &(Matrix){SPARSE, m, n, start, .column = column});
  normal_create(&self->normal, arena, J, NULL, n, longest, 1);
  self->n = n;
  self->order = self->normal.sum.rows;
  self->scale = ALLOCATE(arena, double, n);
  self->error = ALLOCATE(arena, double, n);
  self->diagonal_error = ALLOCATE(arena, double, n);
  self->held = ALLOCATE(arena, bool, n);
  self->x = ALLOCATE(arena, double, self->order);
  self->correction = ALLOCATE(arena, double, self->order);
  self->rows = ALLOCATE(arena, double, m);
}

int sparse_covariance_create(SparseCovariance **made, const Host *host, int m, int n,
                             const int64_t *start, const int *column, const double *values,
                             const double *errors, const double *lower, const double *upper,
                             double memory_limit) {
  SparseCovariance *self = calloc(1, sizeof *self);
  *made = NULL;
  if (!self) return NLS_OUT_OF_MEMORY;
  self->control = (Control){.cpu_time_limit = -1,
                            .clock_time_limit = -1,
                            .factorization_memory_limit = memory_limit,
                            .threads = 1};
  self->context = (Context){.host = host, .control = &self->control, .lengthy_stages = true};
  take_jacobian(self, &(Matrix){SPARSE, m, n, start, .column = column});
  if (has_memory(self) && scale_columns(self, values, errors, lower, upper))
    factorize_with_rank(self);
  const int status = status_of(self);
  if (status < 0) {
    sparse_covariance_destroy(self);
    return status;
  }
  *made = self;
  return rank_of(self);
}

void sparse_covariance_destroy(SparseCovariance *self) {
  if (!self) return;
  arena_release(&self->arena);
  arena_release(&self->factor_arena);
  free(self);
}

/* For the scaled g, whose variance in this gauge is given. An error E in J moves g'z by up to |E z|
 * times the root of that; but a tenth of an unknown's move is no error. */
static bool is_undetermined(const SparseCovariance *self, Offset count, const int *column,
                            const double *g, double variance) {
  const double plain_move = 0.1;
  for (int k = 0; k < NULL_VECTORS && self->null[k]; k++) {
    double along = 0;
    for (Offset e = 0; e < count; e++) along += g[e] * self->null[k][column[e]];
    const double explained = self->null_error[k] * sqrt(larger(variance, 0));
    if (fabs(along) > smaller(explained, plain_move * vector_norm(count, g))) return true;
  }
  return false;
}

static bool unknown_is_undetermined(const SparseCovariance *self, int j, double variance) {
  return is_undetermined(self, 1, &j, &(double){1}, self->held[j] ? 0 : variance);
}

int sparse_covariance_diagonal(SparseCovariance *self, double *variances) {
  const bool done = self->needs_precise_inverse ? precise_inverse_diagonal(self->factor, self->x)
                                                : inverse_diagonal(self->factor, self->x);
  if (!done) return status_of(self);
  for (int j = 0; j < self->n; j++) {
    variances[j] = self->scale[j] * self->x[j] * self->scale[j];
    if (unknown_is_undetermined(self, j, self->x[j])) variances[j] = INFINITY;
  }
  return 0;
}

/* self->x = K^-1 b, where b is scaled. */
static void solve(SparseCovariance *self, const double *b) {
  assert(b);
  if (self->needs_refinement) {
    solve_and_refine(self, b);
  } else {
    vector_copy(self->n, b, self->x);
    solve_plainly(self, self->x);
  }
}

int sparse_covariance_solve(SparseCovariance *self, int count, double *b) {
  for (int k = 0; k < count && !out_of_time(&self->context); k++, b += self->n) {
    vector_weigh(self->n, self->scale, b, b);
    solve(self, b);
    vector_weigh(self->n, self->scale, self->x, b);
  }
  return status_of(self);
}

int sparse_covariance_block(SparseCovariance *self, int count, const int *indices, double *block) {
  Arena arena = {0};
  double *unit = ALLOCATE(&arena, double, self->n);
  if (!unit) return NLS_OUT_OF_MEMORY;
  for (Offset k = 0; k < count && !out_of_time(&self->context); k++) {
    const int j = indices ? indices[k] : (int)k;
    unit[j] = 1;
    solve(self, unit);
    unit[j] = 0;
    const bool undetermined = unknown_is_undetermined(self, j, self->x[j]);
    for (Offset l = 0; l <= k; l++) {
      const int i = indices ? indices[l] : (int)l;
      double entry = self->scale[i] * self->x[i] * self->scale[j];
      if (undetermined || (l < k && block[l + l * count] == INFINITY)) entry = INFINITY;
      block[k + l * count] = block[l + k * count] =
          self->scale[i] == 0 || self->scale[j] == 0 ? 0 : entry;
    }
  }
  arena_release(&arena);
  return status_of(self);
}

int sparse_covariance_variances(SparseCovariance *self, int count, const int64_t *start,
                                const int *column, const double *values, double *variances) {
  Arena arena = {0};
  const Matrix G = matrix_like(&arena, &(Matrix){SPARSE, count, self->n, start, .column = column});
  if (arena.failed) return NLS_OUT_OF_MEMORY;
  for (Offset e = 0; e < start[count]; e++)
    G.values[e] = self->held[column[e]] ? 0 : self->scale[column[e]] * values[e];
  const bool done = inverse_quadratic_forms(self->factor, &G, variances);
  for (Offset e = 0; e < start[count]; e++) G.values[e] = self->scale[column[e]] * values[e];
  for (int i = 0; done && i < count; i++)
    if (is_undetermined(self, start[i + 1] - start[i], column + start[i], G.values + start[i],
                        variances[i]))
      variances[i] = INFINITY;
  arena_release(&arena);
  return status_of(self);
}
