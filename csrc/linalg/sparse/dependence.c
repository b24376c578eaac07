/* Let z move the k-th unknown by 1, the later ones not at all, and the earlier ones so that |J z|
 * is least. Then z = L_kk L^-T e_k, and the pivot is |J z|^2. If the diagonal E holds the errors of
 * the columns, they account for an image of about |E z|, and column k is dependent unless |J z|
 * stands out from that. The pivot alone cannot tell, because z may be very long in an order that is
 * chosen for sparsity.
 *
 * To form each z would take a solve. But for a random p, the number p'E z = L_kk (L^-1 E p)_k has
 * the mean square |E z|^2, and one forward substitution gives it for every k. A few such samples
 * are carried along with the factorization (after Kenney and Laub's estimates of a condition).
 *
 * That bound is too cautious where errors cannot reach the rows that matter. The far end of a chain
 * of poses moves a long way for a small change in the residuals of the headings, but those do not
 * depend on the positions at all. If the image r = J z is all error, and zero entries are exact,
 *
 *   r'r <= the sum over j of E_jj |z_j| |the part of r in the rows where column j is not zero|,
 *
 * so a column for which that fails is independent after all. */
#include "linalg/sparse/dependence.h"

#include "linalg/column_errors.h"

/* With this many, an estimate of |E z| is too low by the whole margin once in 8,000 times. */
enum { SAMPLES = 8 };
/* The second test reads the columns below the pivot in the elimination tree. A chain needs a few
 * tests, but thousands could take quadratic time, so in all they read L and J at most this often.
 */
enum { MOST_PASSES = 64 };

static void prepare_second_test(Dependence *self, Arena *arena) {
  const Symbolic *structure = &self->factor->structure;
  self->work_left = MOST_PASSES * (double)(structure->value_count + matrix_entries(self->J));
  self->z = ALLOCATE(arena, double, structure->n);
  self->image = ALLOCATE(arena, double, self->J->rows);
  self->subtree_size = ALLOCATE(arena, int, structure->count);
  for (int s = 0; s < structure->count && !arena->failed; s++) {
    const Supernode *node = &structure->supernodes[s];
    if (node->height > node->width)
      self->subtree_size[supernode_parent(structure, node)] += self->subtree_size[s] + node->width;
  }
}

void dependence_create(Dependence *self, Arena *arena, const Supernodal *factor,
                       const NormalMatrix *normal, const Matrix *J, const double *errors,
                       bool checks_rows) {
  const Symbolic *structure = &factor->structure;
  *self = (Dependence){factor, normal, J, errors,
                       .samples = ALLOCATE(arena, double, SAMPLES *(Offset)structure->n)};
  if (checks_rows) prepare_second_test(self, arena);
  uint64_t seed = 1;
  for (Offset k = 0; k < structure->n && !arena->failed; k++) {
    const int j = structure->order[k];
    double *samples = self->samples + k * SAMPLES;
    vector_random(SAMPLES, &seed, samples);
    vector_scale(SAMPLES, j < J->columns ? errors[j] : 0, samples, samples);
  }
}

/* Column k of L from its diagonal down. */
typedef struct FactorColumn {
  int count;
  const int *rows;
  const double *values;
} FactorColumn;

static FactorColumn column_of(const Supernodal *factor, int k) {
  const Symbolic *structure = &factor->structure;
  const Supernode *node = &structure->supernodes[structure->owner[k]];
  const int j = k - node->first;
  return (FactorColumn){node->height - j, structure->rows + node->rows + j,
                        factor->values + node->values + j + (Offset)j * node->height};
}

/* Back substitution for the columns from `first` to before `end`, except those whose reciprocals
 * are zero. x is in the order of elimination. Returns the number of entries of L that it read. */
static double substitute_back(const Supernodal *factor, int first, int end, double *x) {
  double work = 0;
  for (int k = end - 1; k >= first; k--) {
    if (factor->reciprocal[k] == 0) continue;
    const FactorColumn column = column_of(factor, k);
    double sum = 0;
    for (int i = 1; i < column.count; i++) sum += column.values[i] * x[column.rows[i]];
    x[k] = -sum * factor->reciprocal[k];
    work += column.count;
  }
  return work;
}

void complete_null_vector(const Supernodal *factor, int n, double *z) {
  const int *order = factor->structure.order, count = factor->structure.n;
  double *x = factor->permuted;
  for (int k = 0; k < count; k++) x[k] = order[k] < n ? z[order[k]] : 0;
  substitute_back(factor, 0, count, x);
  for (int k = 0; k < count; k++)
    if (order[k] < n) z[order[k]] = x[k];
}

/* The entries of the column of J that is eliminated k-th. One of the border has none. */
typedef struct JacobianColumn {
  Offset count;
  const int *rows;
  const Offset *entries;
  double error;
} JacobianColumn;

static JacobianColumn jacobian_column(const Dependence *self, int k) {
  const Matrix *by_columns = &self->normal->by_columns;
  const int j = self->factor->structure.order[k];
  if (j >= self->J->columns) return (JacobianColumn){0};
  const Offset start = by_columns->start[j];
  return (JacobianColumn){by_columns->start[j + 1] - start, by_columns->column + start,
                          self->normal->source + start, self->errors[j]};
}

/* The right side of the inequality above, for a z that is zero but from `first` to `last`. */
static double bound_on_pivot(Dependence *self, int first, int last) {
  const double *values = self->J->values;
  double bound = 0;
  for (int k = first; k <= last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    for (Offset i = 0; i < column.count; i++)
      self->image[column.rows[i]] += values[column.entries[i]] * self->z[k];
    self->work_left -= (double)column.count;
  }
  for (int k = first; k <= last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    double squares = 0;
    for (Offset i = 0; i < column.count; i++)
      if (values[column.entries[i]] != 0) squares += square(self->image[column.rows[i]]);
    bound += column.error * fabs(self->z[k]) * sqrt(squares);
  }
  for (int k = first; k <= last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    for (Offset i = 0; i < column.count; i++) self->image[column.rows[i]] = 0;
  }
  return bound;
}

/* The factorization's own rounding errors reach every row, so the pivot must stand out from those
 * too. */
static bool errors_reach_image(Dependence *self, int k, double pivot) {
  const Symbolic *structure = &self->factor->structure;
  const int s = structure->owner[k], first = structure->supernodes[s].first - self->subtree_size[s];
  const int count = k + 1 - first;
  self->z[k] = 1;
  self->work_left -= count + substitute_back(self->factor, first, k, self->z);
  const double rounding = LEAST_COLUMN_ERROR * vector_norm(count, self->z + first);
  const bool reached = sqrt(pivot) <= ERROR_MARGIN * rounding ||
                       pivot <= ERROR_MARGIN * bound_on_pivot(self, first, k);
  vector_zero(count, self->z + first);
  return reached;
}

double dependence_error(const Dependence *self, int k) {
  return larger(vector_norm(SAMPLES, self->samples + (Offset)k * SAMPLES) / sqrt(SAMPLES),
                self->errors[self->factor->structure.order[k]]);
}

bool dependence_found(Dependence *self, int k, double pivot) {
  if (pivot > square(ERROR_MARGIN * dependence_error(self, k))) return false;
  return self->work_left <= 0 || !(pivot > 0) || errors_reach_image(self, k, pivot);
}

void dependence_advance(Dependence *self, int k) {
  const FactorColumn column = column_of(self->factor, k);
  double solved[SAMPLES];
  vector_scale(SAMPLES, self->factor->reciprocal[k], self->samples + (Offset)k * SAMPLES, solved);
  for (int i = 1; i < column.count; i++)
    vector_add(SAMPLES, -column.values[i], solved,
               self->samples + (Offset)column.rows[i] * SAMPLES);
}
