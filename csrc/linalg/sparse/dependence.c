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
 * so a column for which that fails is independent after all.
 *
 * The first bound is too bold for a free gauge. A J that is called exact often has some digits
 * less, as when a small rotation is differentiated by Rodrigues's formula, and redundant rows then
 * seem to determine the gauge. So z is also a null vector if small relative errors in the entries
 * of J could make its image. That is not applied where z keeps to the rows of one unknown, as it
 * does among the terms of a polynomial: those are judged as they would be in a dense J. */
#include "linalg/sparse/dependence.h"

#include "linalg/column_errors.h"

/* With this many, an estimate of |E z| is too low by the whole margin once in 8,000 times. */
enum { SAMPLES = 8 };
/* The relative error of J's entries that a gauge must stand out from. It allows for the loss of
 * five digits, and is below what holds a chain of 100,000 poses. */
static const double GAUGE_ERROR = 1e-11;
/* z keeps to some rows if they hold this share of the squares of the terms of J z. In a bundle of
 * two cameras, the rows of either hold about half. */
static const double CONFINED_SHARE = 0.9;
/* To form z reads the columns below the pivot in the elimination tree. A chain needs that a few
 * times, but thousands could take quadratic time, so in all L and J are read at most this often. */
enum { MOST_PASSES = 64 };

static void prepare_to_form_z(Dependence *self, Arena *arena) {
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
  *self = (Dependence){factor,
                       normal,
                       J,
                       errors,
                       ALLOCATE(arena, double, SAMPLES *(Offset)structure->n),
                       .checks_rows = checks_rows};
  prepare_to_form_z(self, arena);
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

/* The columns outside which z is zero. */
typedef struct Span {
  int first, last;
} Span;

/* Forms the z of the k-th pivot, and its image. */
static Span form_z(Dependence *self, int k) {
  const Symbolic *structure = &self->factor->structure;
  const int s = structure->owner[k], first = structure->supernodes[s].first - self->subtree_size[s];
  self->z[k] = 1;
  self->work_left -= substitute_back(self->factor, first, k, self->z);
  for (int l = first; l <= k; l++) {
    const JacobianColumn column = jacobian_column(self, l);
    for (Offset i = 0; i < column.count; i++)
      self->image[column.rows[i]] += self->J->values[column.entries[i]] * self->z[l];
    self->work_left -= 1 + (double)column.count;
  }
  return (Span){first, k};
}

static void fill_rows(Dependence *self, Span span, double value) {
  for (int k = span.first; k <= span.last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    for (Offset i = 0; i < column.count; i++) self->image[column.rows[i]] = value;
  }
}

/* By the inequality above. The factorization's own rounding errors reach every row. */
static bool errors_reach_image(const Dependence *self, Span span, double pivot) {
  const double length = vector_norm(span.last + 1 - span.first, self->z + span.first);
  double bound = 0;
  for (int k = span.first; k <= span.last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    double squares = 0;
    for (Offset i = 0; i < column.count; i++)
      if (self->J->values[column.entries[i]] != 0) squares += square(self->image[column.rows[i]]);
    bound += column.error * fabs(self->z[k]) * sqrt(squares);
  }
  return pivot <= ERROR_MARGIN * bound || sqrt(pivot) <= ERROR_MARGIN * LEAST_COLUMN_ERROR * length;
}

/* Whether z keeps to the rows of the unknown that it moves most. This overwrites the image. */
static bool is_confined(Dependence *self, Span span) {
  int most = span.last;
  for (int k = span.first; k < span.last; k++)
    if (jacobian_column(self, k).count > 0 && fabs(self->z[k]) > fabs(self->z[most])) most = k;
  fill_rows(self, span, 0);
  fill_rows(self, (Span){most, most}, 1);
  double inside = 0, all = 0;
  for (int k = span.first; k <= span.last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    for (Offset i = 0; i < column.count; i++) {
      const double term = square(self->J->values[column.entries[i]] * self->z[k]);
      inside += self->image[column.rows[i]] * term;
      all += term;
    }
  }
  return inside >= CONFINED_SHARE * all;
}

/* With relative errors e in the entries, an image r that is all error has r'r <= e |r|'|J||z|. */
static bool is_inexact_gauge(Dependence *self, Span span, double pivot) {
  double bound = 0;
  for (int k = span.first; k <= span.last; k++) {
    const JacobianColumn column = jacobian_column(self, k);
    for (Offset i = 0; i < column.count; i++)
      bound += fabs(self->image[column.rows[i]] * self->J->values[column.entries[i]] * self->z[k]);
  }
  return pivot <= ERROR_MARGIN * GAUGE_ERROR * bound && !is_confined(self, span);
}

double dependence_error(const Dependence *self, int k) {
  return larger(vector_norm(SAMPLES, self->samples + (Offset)k * SAMPLES) / sqrt(SAMPLES),
                self->errors[self->factor->structure.order[k]]);
}

bool dependence_found(Dependence *self, int k, double pivot) {
  const double error = ERROR_MARGIN * dependence_error(self, k);
  const double own_error = self->errors[self->factor->structure.order[k]];
  const bool within_error = !(pivot > square(error));
  const bool may_be_gauge =
      self->J->rows > self->J->columns && pivot <= square(error * GAUGE_ERROR / own_error);
  const bool is_doubtful = within_error ? self->checks_rows && pivot > 0 : may_be_gauge;
  if (!is_doubtful || self->work_left <= 0) return within_error;
  const Span span = form_z(self, k);
  const bool found = (within_error && errors_reach_image(self, span, pivot)) ||
                     (may_be_gauge && is_inexact_gauge(self, span, pivot));
  fill_rows(self, span, 0);
  vector_zero(span.last + 1 - span.first, self->z + span.first);
  return found;
}

void dependence_advance(Dependence *self, int k) {
  const FactorColumn column = column_of(self->factor, k);
  double solved[SAMPLES];
  vector_scale(SAMPLES, self->factor->reciprocal[k], self->samples + (Offset)k * SAMPLES, solved);
  for (int i = 1; i < column.count; i++)
    vector_add(SAMPLES, -column.values[i], solved,
               self->samples + (Offset)column.rows[i] * SAMPLES);
}
