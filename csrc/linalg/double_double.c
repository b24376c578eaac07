/* A sum of products is kept as a double, to which each rounded product is added, and a second one
 * that gathers the rounding errors of both operations (Ogita, Rump and Oishi). Several rows go
 * together, so that the compiler can use vectors. */
#include "linalg/double_double.h"

#include "base/inlined.h"
#include "base/vector.h"

enum { LANES = 4, MOST_LANES = 4 * LANES };

/* GCC would unroll a short loop first, and then fail to use vectors for it. */
#if defined(__GNUC__) && !defined(__clang__)
#define KEEP_AS_LOOP _Pragma("GCC unroll 2")
#else
#define KEEP_AS_LOOP
#endif

void dd_zero(DoubleDoubles A, Offset rows, Offset columns) {
  for (Offset j = 0; j < columns; j++) {
    vector_zero(rows, A.high + j * A.stride);
    vector_zero(rows, A.low + j * A.stride);
  }
}

/* Its low part may be a little over half a unit in the last place of the high one. */
ALWAYS_INLINE DoubleDouble product(DoubleDouble a, DoubleDouble b) {
  const double high = fma(a.high, b.high, 0);
  return (DoubleDouble){high, fma(a.low, b.high, fma(a.high, b.low, fma(a.high, b.high, -high)))};
}

/* One step of Newton's method doubles the digits. */
DoubleDouble dd_reciprocal_root(DoubleDouble a) {
  const DoubleDouble guess = {1 / sqrt(a.high), 0}, one = product(product(a, guess), guess);
  return dd_sum_of_doubles(guess.high, guess.high * ((1 - one.high) - one.low) / 2);
}

INLINED void scale(DoubleDoubles A, int count, DoubleDouble factor) {
  for (int i = 0; i < count; i++) {
    const DoubleDouble scaled = product(dd_get(A, i, 0), factor);
    dd_set(A, i, 0, dd_sum_of_doubles(scaled.high, scaled.low));
  }
}

/* Updates `lanes` entries of column j, from row `first` on. */
INLINED void update_lanes(const int lanes, const DoubleDoubleUpdate *self, int first, int j) {
  const DoubleDoubles C = dd_from(self->C, 0, self->places[j]);
  const int *places = self->places + first;
  double high[MOST_LANES], low[MOST_LANES];
  for (int i = 0; i < lanes; i++) {
    high[i] = C.high[places[i]];
    low[i] = C.low[places[i]];
  }
  for (int k = 0; k < self->depth; k++) {
    const double sign = self->signs ? -self->signs[k] : -1;
    const DoubleDouble entry = dd_get(self->B, j, k), b = {sign * entry.high, sign * entry.low};
    const DoubleDoubles A = dd_from(self->A, first, k);
    KEEP_AS_LOOP
    for (int i = 0; i < lanes; i++) {
      const DoubleDouble term = product(dd_get(A, i, 0), b);
      const DoubleDouble sum = dd_sum_of_doubles(high[i], term.high);
      high[i] = sum.high;
      low[i] += sum.low + term.low;
    }
  }
  for (int i = 0; i < lanes; i++) dd_set(C, places[i], 0, dd_sum_of_doubles(high[i], low[i]));
}

/* Updates as many groups of `lanes` rows as there are from `first` on, and returns the next row. */
INLINED int update_rows(const int lanes, const DoubleDoubleUpdate *self, int first) {
  for (; first + lanes <= self->rows; first += lanes) {
    const int columns = self->is_lower ? smaller_int(self->columns, first + lanes) : self->columns;
    for (int j = 0; j < columns; j++) update_lanes(lanes, self, first, j);
  }
  return first;
}

INLINED void update_all(const DoubleDoubleUpdate *self) {
  update_rows(1, self, update_rows(LANES, self, update_rows(MOST_LANES, self, 0)));
}

/* Unless the compiler may assume the instruction, fma is a call. The results are the same. */
#if defined(__GNUC__) && defined(__x86_64__)
#define WITH_FMA __attribute__((target("avx2,fma")))
static bool has_fma(void) {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
#else
#define WITH_FMA
static bool has_fma(void) { return false; }
#endif

WITH_FMA static void scale_with_fma(DoubleDoubles A, int count, DoubleDouble factor) {
  scale(A, count, factor);
}

WITH_FMA static void update_with_fma(const DoubleDoubleUpdate *update) { update_all(update); }

void dd_scale(DoubleDoubles A, int count, DoubleDouble factor) {
  if (has_fma())
    scale_with_fma(A, count, factor);
  else
    scale(A, count, factor);
}

void dd_update(const DoubleDoubleUpdate *update) {
  if (has_fma())
    update_with_fma(update);
  else
    update_all(update);
}
