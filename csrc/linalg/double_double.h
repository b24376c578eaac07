/* Numbers of about 32 digits, each the unevaluated sum of two doubles (Dekker).
 *
 * A product whose rounding error is kept is written fma(a, b, 0), since a compiler may fuse a * b
 * with a later sum. */
#ifndef NLS_LINALG_DOUBLE_DOUBLE_H
#define NLS_LINALG_DOUBLE_DOUBLE_H

#include "base/arena.h"
#include "base/inline.h"

/* `high` is the nearest double to high + low. */
typedef struct DoubleDouble {
  double high, low;
} DoubleDouble;

/* A matrix of them, by columns. */
typedef struct DoubleDoubles {
  double *high, *low;
  Offset stride;
} DoubleDoubles;

/* The part of A that begins at row i and column j. */
static inline DoubleDoubles dd_from(DoubleDoubles A, Offset i, Offset j) {
  return (DoubleDoubles){A.high + i + j * A.stride, A.low + i + j * A.stride, A.stride};
}

static inline DoubleDouble dd_get(DoubleDoubles A, Offset i, Offset j) {
  return (DoubleDouble){A.high[i + j * A.stride], A.low[i + j * A.stride]};
}

static inline void dd_set(DoubleDoubles A, Offset i, Offset j, DoubleDouble a) {
  A.high[i + j * A.stride] = a.high;
  A.low[i + j * A.stride] = a.low;
}

/* Knuth's sum, which is exact. */
ALWAYS_INLINE DoubleDouble dd_sum_of_doubles(double a, double b) {
  const double sum = a + b, added = sum - a;
  return (DoubleDouble){sum, (a - (sum - added)) + (b - added)};
}

static inline DoubleDouble dd_sum(DoubleDouble a, DoubleDouble b) {
  const DoubleDouble sum = dd_sum_of_doubles(a.high, b.high);
  return dd_sum_of_doubles(sum.high, sum.low + (a.low + b.low));
}

/* The leading `rows` by `columns` part of A becomes zero. */
void dd_zero(DoubleDoubles A, Offset rows, Offset columns);

/* 1 / sqrt(a), for a positive a. */
DoubleDouble dd_reciprocal_root(DoubleDouble a);

/* Multiplies the first `count` entries of the first column of A. */
void dd_scale(DoubleDoubles A, int count, DoubleDouble factor);

/* C[places[i], places[j]] -= the sum over k of A[i, k] signs[k] B[j, k]. */
typedef struct DoubleDoubleUpdate {
  int rows, columns, depth; /* the ranges of i, j and k */
  DoubleDoubles A, B, C;
  const int *places;
  const double *signs; /* NULL if all are 1 */
  bool is_lower;       /* then entries with i < j may be left out */
} DoubleDoubleUpdate;

void dd_update(const DoubleDoubleUpdate *update);

#endif
