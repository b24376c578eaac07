/* Each column of J is scaled so that its error has norm 1, which takes away all units. Then
 *
 *   J D P = Q [R S]      with column pivoting, as far as the pivots stand out from that error,
 *
 * and each column z of [-R^-1 S; I] is a direction that the data cannot see. An unknown is
 * undetermined if its entry in some z is more than the error in J could explain. The others have
 * the covariance D R^-1 R^-T D, as they would with any other choice of pivots.
 *
 * The factorization goes by a tree of blocks of rows, so that its error, and with it the least
 * pivot that counts, is the same for any number of rows.
 *
 * With a few unknowns that are all well determined, J'J is simply inverted. */
#include "linalg/covariance.h"

#include "linalg/column_errors.h"
#include "linalg/qr.h"
#include "linalg/small_factor.h"

/* The most that forming J'J may add to the relative error of the covariance. */
static const double SQUARING_ERROR = 1e-9;

static bool is_fixed(const double *lower, const double *upper, int j) {
  return lower && lower[j] == upper[j];
}

/* From the triangle of J, sets D in qr->scale and the pivoted triangle, and returns its rank. */
static int reveal_rank(Qr *qr, const double *errors, const double *lower, const double *upper) {
  const Offset n = qr->n;
  /* Each of the n reflections rounds a column again. */
  const double factorization_error = LEAST_COLUMN_ERROR + (double)n * DBL_EPSILON;
  for (Offset j = 0; j < n; j++) {
    const double *column = qr->shifted + j * (n + 1), norm = vector_norm(j + 1, column);
    const double error = larger(column_error(errors, j), factorization_error);
    qr->scale[j] = norm > 0 && !is_fixed(lower, upper, (int)j) ? 1 / (error * norm) : 0;
    vector_scale(n, qr->scale[j], column, qr->pivoted + j * n);
  }
  dense_pivoted_qr(&qr->context->host->blas, qr->n, qr->pivoted, qr->order, qr->work);
  int rank = 0;
  while (rank < n && fabs(qr->pivoted[rank + rank * n]) > ERROR_MARGIN) rank++;
  return rank;
}

/* Column k of `inverse` becomes row k of R^-1. */
static void invert(const Qr *qr, int rank, double *inverse) {
  const Offset n = qr->n;
  vector_zero(n * rank, inverse);
  for (Offset k = 0; k < rank; k++) {
    inverse[k + k * n] = 1;
    dense_solve_transposed(rank - (int)k, qr->pivoted + k + k * n, qr->n, inverse + k + k * n);
  }
}

/* Sets `lost` to 1 for each of the first `rank` pivots that is undetermined. */
static void find_undetermined(Qr *qr, int rank, const double *inverse, double *lost) {
  const Offset n = qr->n;
  for (Offset l = rank; l < n; l++) {
    double *z = qr->pivoted + l * n;
    dense_solve(rank, qr->pivoted, qr->n, z);
    const double error = ERROR_MARGIN * sqrt(1 + vector_dot(rank, z, z));
    for (Offset k = 0; k < rank; k++)
      if (fabs(z[k]) >
          smaller(error * vector_norm(rank, inverse + k * n), 0.1 * error / ERROR_MARGIN))
        lost[k] = 1;
  }
}

static int covariance_by_qr(const Host *host, const Matrix *J, const double *errors,
                            const double *lower, const double *upper, double *covariance,
                            double *factor) {
  const Offset n = J->columns;
  const Control unlimited = {.cpu_time_limit = -1, .clock_time_limit = -1};
  Context context = {.host = host, .control = &unlimited, .untimed = true};
  Arena arena = {0};
  Qr qr;
  qr_create(&qr, &context, &arena, J->columns, J->rows);
  if (arena.failed) {
    arena_release(&arena);
    return NLS_OUT_OF_MEMORY;
  }
  qr_triangularize(&qr, &(Quadratic){.n = J->columns, .root = J});
  const int rank = reveal_rank(&qr, errors, lower, upper);
  double *inverse = qr.shifted, *lost = qr.permuted;
  invert(&qr, rank, inverse);
  find_undetermined(&qr, rank, inverse, lost);
  for (Offset k = 0; k < n; k++)
    for (Offset l = 0; l <= k; l++) {
      const int i = qr.order[k], j = qr.order[l];
      double entry = INFINITY;
      if (is_fixed(lower, upper, i) || is_fixed(lower, upper, j))
        entry = 0;
      else if (k < rank && lost[k] == 0 && lost[l] == 0)
        entry = qr.scale[i] * vector_dot(rank - k, inverse + k + k * n, inverse + k + l * n) *
                qr.scale[j];
      covariance[i + j * n] = covariance[j + i * n] = entry;
    }
  if (factor) vector_zero(n * n, factor);
  for (Offset k = 0; factor && k < rank; k++)
    vector_scale(rank, qr.scale[qr.order[k]], inverse + k * n, factor + qr.order[k] * n);
  arena_release(&arena);
  return rank;
}

/* Factorizes J'J, and says whether J has full rank and the inverse will be accurate. */
static bool factorize_gram(const Host *host, const Matrix *J, const double *errors, double *gram,
                           SmallFactor *factor) {
  const int n = J->columns;
  vector_zero((Offset)n * n, gram);
  matrix_add_gram(&host->blas, J, 0, J->rows, gram);
  const double condition = small_factorize(factor, n, gram, 0, NULL);
  const double error_of_sums = DBL_EPSILON * (10.0 + n + sqrt(J->rows));
  return condition * error_of_sums <= SQUARING_ERROR &&
         (!errors || condition * square(ERROR_MARGIN * vector_largest(n, errors)) < 1);
}

int covariance_of(const Host *host, const Matrix *J, const double *errors, const double *lower,
                  const double *upper, double *covariance, double *factor) {
  bool is_plain = J->columns <= MOST_UNROLLED;
  for (int j = 0; j < J->columns && is_plain; j++) is_plain = !is_fixed(lower, upper, j);
  SmallFactor small;
  if (!is_plain || !factorize_gram(host, J, errors, covariance, &small))
    return covariance_by_qr(host, J, errors, lower, upper, covariance, factor);
  small_invert(&small, covariance, factor);
  return J->columns;
}

int covariance_of_values(const Host *host, int m, int n, const int64_t *start, const int *column,
                         double *values, const double *errors, const double *lower,
                         const double *upper, double *covariance, double *factor) {
  const Matrix J = {start ? SPARSE : DENSE, m, n, start, column, .values = values};
  return covariance_of(host, &J, errors, lower, upper, covariance, factor);
}
