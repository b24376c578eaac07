/* The step's equations are those of the quasi-definite augmented matrix
 *
 *   [ S + diag(d)   A' ]
 *   [ A            -I  ].
 *
 * Taking the rows of A as the first pivots gives the normal equations. That is the most stable
 * order, and the fastest, except for a dense row, which would fill them. Such rows stay as a
 * border, and the factorization is then an LDL' with one negative pivot for each. */
#include "base/vector.h"
#include "linalg/sparse/elimination.h"
#include "linalg/sparse/factor.h"
#include "matrix/normal.h"
#include "matrix/structure.h"

typedef struct General {
  Eliminator base;
  int n;
  MatrixVersion assembled[2]; /* the A and S of `normal` */
  NormalMatrix normal;
  double *diagonal; /* of that, before d is added */
  double *extended; /* a right-hand side, with zeros for the border */
  SparseFactor *factor;
} General;

const Matrix *general_eliminator_matrix(const Eliminator *base) {
  return &((const General *)base)->normal.sum;
}

void general_eliminator_assemble(Eliminator *base, const Matrix *A, const Matrix *S,
                                 const double *d) {
  General *self = (General *)base;
  Matrix *K = &self->normal.sum;
  const bool new_A = version_renew(&self->assembled[0], A);
  if (version_renew(&self->assembled[1], S ? S : A) || new_A) {
    normal_assemble(&self->normal, A, S);
    for (int j = 0; j < self->n; j++) self->diagonal[j] = K->values[K->start[j + 1] - 1];
  }
  for (int j = 0; j < self->n; j++) K->values[K->start[j + 1] - 1] = self->diagonal[j] + d[j];
}

static Factorization factorize(Eliminator *base, const Matrix *A, const Matrix *S,
                               const double *d) {
  General *self = (General *)base;
  general_eliminator_assemble(base, A, S, d);
  return self->factor->factorize(self->factor, &self->normal.sum);
}

static void solve(Eliminator *base, double *b) {
  General *self = (General *)base;
  if (!base->bordered) {
    self->factor->solve(self->factor, b);
    return;
  }
  vector_copy(self->n, b, self->extended);
  vector_zero(self->normal.sum.rows - self->n, self->extended + self->n);
  self->factor->solve(self->factor, self->extended);
  vector_copy(self->n, self->extended, b);
}

Eliminator *general_eliminator_create(Context *context, Arena *arena, const Matrix *A,
                                      const Matrix *S, bool border) {
  const int n = A->columns,
            longest = border && A->form == SPARSE ? normal_longest_sparse_row(A) : n;
  General *self = ALLOCATE(arena, General, 1);
  if (!self || normal_most_entries(A, longest) > 4 * reals_allowed(context)) return NULL;
  normal_create(&self->normal, arena, A, S, n, longest, context->control->threads);
  if (arena->failed) return NULL;
  const Matrix *K = &self->normal.sum;
  self->n = n;
  self->diagonal = ALLOCATE(arena, double, n);
  self->extended = ALLOCATE(arena, double, K->rows);
  self->factor = sparse_factor_create(context, arena, K, K->rows - n);
  if (!self->factor) return NULL;
  self->base = (Eliminator){factorize, solve, "sparse_cholesky", K->rows > n,
                            .footprint = self->factor->footprint};
  return &self->base;
}
