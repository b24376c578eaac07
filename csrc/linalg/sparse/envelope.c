/* K = L D L' in the order given, where each row of the unit triangle L is stored from its first
 * nonzero to the diagonal (Jennings). That envelope holds all the fill, so a narrow band, with or
 * without a few dense rows below it, needs no ordering and no indices. */
#include "base/vector.h"
#include "linalg/sparse/factor.h"

typedef struct Envelope {
  SparseFactor base;
  int n, negatives;
  Offset *start; /* row i has the entries start[i] to start[i + 1] - 1, left of its diagonal */
  double *L, *inverse; /* of D */
} Envelope;

/* Row i, as if it began at column 0. Only the columns from first_column on exist. */
static Offset origin(const Envelope *self, int i) { return self->start[i + 1] - i; }
static int first_column(const Envelope *self, int i) {
  return i - (int)(self->start[i + 1] - self->start[i]);
}

/* Fills in row i of L, and returns its pivot. */
static double eliminate_row(Envelope *self, const Matrix *K, int i) {
  double *L = self->L;
  const Offset own = origin(self, i), last = K->start[i + 1] - 1;
  const int first = first_column(self, i);
  for (int j = first; j < i; j++) L[own + j] = 0;
  for (Offset k = K->start[i]; k < last; k++) L[own + K->column[k]] = K->values[k];
  for (int j = first + 1; j < i; j++) {
    const Offset other = origin(self, j);
    for (int k = larger_int(first, first_column(self, j)); k < j; k++)
      L[own + j] -= L[own + k] * L[other + k];
  }
  double pivot = K->values[last];
  for (int j = first; j < i; j++) {
    const double entry = L[own + j];
    L[own + j] = entry * self->inverse[j];
    pivot -= entry * L[own + j];
  }
  return pivot;
}

static Factorization factorize(SparseFactor *base, const Matrix *K) {
  Envelope *self = (Envelope *)base;
  int negatives = 0;
  for (int i = 0; i < self->n; i++) {
    const double pivot = eliminate_row(self, K, i);
    negatives += pivot < 0;
    if (!(fabs(pivot) > 0 && isfinite(pivot)) || negatives > self->negatives) return INDEFINITE;
    self->inverse[i] = 1 / pivot;
  }
  return negatives == self->negatives ? FACTORIZED : INDEFINITE;
}

/* Each entry waits on the one beside it, which therefore stays in a register. */
static void solve(SparseFactor *base, double *b) {
  const Envelope *self = (Envelope *)base;
  const double *L = self->L;
  double beside = 0;
  for (int i = 0; i < self->n; i++) {
    const Offset own = origin(self, i);
    const int first = first_column(self, i);
    double rest = b[i];
    for (int j = first; j < i - 1; j++) rest -= L[own + j] * b[j];
    b[i] = beside = first < i ? rest - L[own + i - 1] * beside : rest;
  }
  vector_weigh(self->n, self->inverse, b, b);
  beside = 0;
  for (int i = self->n - 1; i >= 0; i--) {
    const Offset own = origin(self, i);
    const int first = first_column(self, i);
    const double solved = b[i] -= beside;
    for (int j = first; j < i - 1; j++) b[j] -= L[own + j] * solved;
    beside = first < i ? L[own + i - 1] * solved : 0;
  }
}

static Offset width_of(const Matrix *K, int i) { return i - K->column[K->start[i]]; }

bool envelope_suits(const Matrix *K) {
  const Offset narrow = 8, most_wide_rows = 4;
  Offset size = K->rows, wide_rows = 0;
  for (int i = 0; i < K->rows; i++) {
    size += width_of(K, i);
    wide_rows += width_of(K, i) > narrow;
  }
  return wide_rows <= most_wide_rows && 2 * size <= 3 * matrix_entries(K);
}

SparseFactor *envelope_create(Context *context, Arena *arena, const Matrix *K, int negatives) {
  const int n = K->rows;
  Envelope *self = ALLOCATE(arena, Envelope, 1);
  Offset *start = ALLOCATE(arena, Offset, n + (Offset)1);
  if (!self || !start) return NULL;
  for (int i = 0; i < n; i++) start[i + 1] = start[i] + width_of(K, i);
  const Offset size = start[n] + n;
  if ((double)size > reals_allowed(context)) return NULL;
  const Footprint footprint = {n, size, size, square((double)size) / n};
  *self = (Envelope){
      {factorize, solve, footprint}, n, negatives, start, ALLOCATE(arena, double, start[n]),
      ALLOCATE(arena, double, n)};
  return arena->failed ? NULL : &self->base;
}
