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
/* A check costs a pass over L and J. A long chain needs a few, and a J with thousands of dependent
 * columns must not make one for each. */
enum { MOST_CHECKS = 64 };

void dependence_create(Dependence *self, Arena *arena, const Supernodal *factor, const Matrix *J,
                       const double *errors, bool checks_rows) {
  const Symbolic *structure = &factor->structure;
  *self = (Dependence){factor, J, errors, checks_rows ? MOST_CHECKS : 0,
                       .samples = ALLOCATE(arena, double, SAMPLES *(Offset)structure->n)};
  if (checks_rows) {
    self->z = ALLOCATE(arena, double, J->columns);
    self->overlap = ALLOCATE(arena, double, J->columns);
    self->image = ALLOCATE(arena, double, J->rows);
  }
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

/* Back substitution in the columns before `end`, but for those that have a zero reciprocal. It
 * begins from factor->permuted, and leaves the first n unknowns in z. */
static void substitute_back(const Supernodal *factor, int end, int n, double *z) {
  double *x = factor->permuted;
  for (int k = end - 1; k >= 0; k--) {
    if (factor->reciprocal[k] == 0) continue;
    const FactorColumn column = column_of(factor, k);
    double sum = 0;
    for (int i = 1; i < column.count; i++) sum += column.values[i] * x[column.rows[i]];
    x[k] = -sum * factor->reciprocal[k];
  }
  for (int k = 0; k < factor->structure.n; k++)
    if (factor->structure.order[k] < n) z[factor->structure.order[k]] = x[k];
}

void complete_null_vector(const Supernodal *factor, int n, double *z) {
  const Symbolic *structure = &factor->structure;
  for (int k = 0; k < structure->n; k++)
    factor->permuted[k] = structure->order[k] < n ? z[structure->order[k]] : 0;
  substitute_back(factor, structure->n, n, z);
}

static bool errors_reach_image(Dependence *self, int k, double pivot) {
  const Supernodal *factor = self->factor;
  const Matrix *J = self->J;
  vector_zero(factor->structure.n, factor->permuted);
  factor->permuted[k] = 1;
  substitute_back(factor, k, J->columns, self->z);
  if (sqrt(pivot) <= ERROR_MARGIN * LEAST_COLUMN_ERROR * vector_norm(J->columns, self->z))
    return true;
  vector_zero(J->rows, self->image);
  matrix_multiply(&factor->context->host->blas, J, 1, self->z, self->image);
  vector_zero(J->columns, self->overlap);
  for (int i = 0; i < J->rows; i++)
    for (Offset e = J->start[i]; e < J->start[i + 1]; e++)
      if (J->values[e] != 0) self->overlap[J->column[e]] += square(self->image[i]);
  double bound = 0;
  for (int j = 0; j < J->columns; j++)
    bound += self->errors[j] * fabs(self->z[j]) * sqrt(self->overlap[j]);
  return pivot <= ERROR_MARGIN * bound;
}

bool dependence_found(Dependence *self, int k, double pivot) {
  const double *samples = self->samples + (Offset)k * SAMPLES;
  const double own = square(self->errors[self->factor->structure.order[k]]);
  const double squared_error = larger(vector_dot(SAMPLES, samples, samples) / SAMPLES, own);
  if (pivot > square(ERROR_MARGIN) * squared_error) return false;
  if (self->checks_left == 0 || !(pivot > square(ERROR_MARGIN * LEAST_COLUMN_ERROR))) return true;
  self->checks_left--;
  return errors_reach_image(self, k, pivot);
}

void dependence_advance(Dependence *self, int k) {
  const FactorColumn column = column_of(self->factor, k);
  double solved[SAMPLES];
  vector_scale(SAMPLES, self->factor->reciprocal[k], self->samples + (Offset)k * SAMPLES, solved);
  for (int i = 1; i < column.count; i++)
    vector_add(SAMPLES, -column.values[i], solved,
               self->samples + (Offset)column.rows[i] * SAMPLES);
}
