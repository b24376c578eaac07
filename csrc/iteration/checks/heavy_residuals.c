/* The size of row i of J is |J_i X|, for a diagonal X of moves. It has the units of c, which all
 * rows share.
 *
 *   with the sizes of the unknowns in X, sort the rows into heavy and light
 *   find the norms L of the columns of the light rows
 *   with X = 1 / L, the size of a heavy row is its heaviness
 *
 * The second measure depends on neither the units nor the origin of x.
 *
 * Constraints are the largest rows, and differ from data that merely count for much: they are fewer
 * than the unknowns, or far better satisfied than the rest. Rows are taken from the largest down
 * for as long as that is true of them. They are heavy if they hold little of f, or if they stand
 * above a gap and are nearly satisfied.
 *
 * A one-sided residual is dormant on one side of its kink: it is zero, and so is its row. A sample
 * downhill finds those that stop the steps. All are taken to be as heavy as the heaviest. */
#include "iteration/checks/heavy_residuals.h"

#include <float.h>

/* So many products with random vectors give a norm to a factor of two or three. */
enum { PRODUCTS = 6 };
/* Sizes are sorted into bins by their powers of two, down from the largest. */
enum { BINS = 64 };

void heavy_residuals_create(HeavyResiduals *self, Arena *arena, Continuation *continuation, int n,
                            int m) {
  *self = (HeavyResiduals){.continuation = continuation};
  self->moves = RESERVE(arena, double, n);
  self->sizes = RESERVE(arena, double, m);
  self->by_rows = RESERVE(arena, double, m);
  self->by_columns = RESERVE(arena, double, n);
}

static Progress enter(HeavyResiduals *self, int phase) {
  self->phase = phase;
  self->products = 0;
  return RUNNING;
}

double heavy_residuals_size(const Candidate *candidate, int j) {
  const Point *at = candidate->at;
  const double size = point_size_of_unknown(at, candidate->extents, j);
  const double extent = candidate->extents->x[j];
  const double effect = larger(at->column_norms[j] * extent, point_along_column(at, j));
  const bool is_pinned = effect < PINNED_AT_ZERO * at->norm_c && (extent > 0 || at->g[j] != 0);
  return is_pinned ? larger(size, 1) : size;
}

void heavy_residuals_begin(HeavyResiduals *self, const Candidate *candidate, double least) {
  for (int j = 0; j < candidate->n; j++) self->moves[j] = heavy_residuals_size(candidate, j);
  self->least = least;
  self->light = self->woken = 0;
  self->seed = 1;
  self->found = false;
  enter(self, HEAVY_MEASURE_ROWS);
}

static bool is_dormant(const HeavyResiduals *self, const Point *at, int i) {
  return self->sizes[i] == 0 && at->c[i] == 0;
}

static double size_of_light_rows(const Candidate *candidate, const double *sizes, double largest) {
  const Point *at = candidate->at;
  const double smallest = ldexp(largest, -BINS);
  double shares[BINS] = {0}, counts[BINS] = {0}, share = 0, count = 0;
  for (int i = 0; i < candidate->m; i++) {
    if (!(sizes[i] > smallest)) continue;
    const int bin = smaller_int(ilogb(largest / sizes[i]), BINS - 1);
    shares[bin] += square(at->c[i] / at->norm_c);
    counts[bin]++;
  }
  /* Constraints may hold most of f while the steps crawl toward them, or by their rounding error.
   */
  const double most_violation = candidate->proposal.kind == CRAWLING
                                    ? NEARLY_SATISFIED * largest
                                    : NOISE_MARGIN * candidate->noise->level;
  int first_light = 0;
  for (int bin = 0, last_filled = 0; bin < BINS; bin++) {
    const bool is_gap = counts[bin] > 0 && bin - last_filled > GAP_IN_BITS;
    if (share <= SHARE_IN_HEAVY_ROWS || (is_gap && sqrt(share) * at->norm_c <= most_violation))
      first_light = bin;
    if (counts[bin] > 0) last_filled = bin;
    share += shares[bin];
    count += counts[bin];
    if (count >= candidate->n && share * candidate->m > SHARE_IN_HEAVY_ROWS * count) break;
  }
  /* Nothing is to be gained from light rows that are all but zero, or that hardly change. */
  const double size = ldexp(largest, -first_light);
  double squares = 0;
  for (int i = 0; i < candidate->m; i++)
    if (sizes[i] <= size) squares += square(at->c[i]);
  if (sqrt(squares) <= NOISE_MARGIN * USUAL_TOLERANCE * size) return largest;
  return larger(size, sqrt(squares / candidate->m));
}

/* Leaves a first estimate of the heaviness, which is zero for the light rows. */
static Progress sort_rows(HeavyResiduals *self, const Candidate *candidate) {
  const double largest = larger(vector_largest(candidate->m, self->sizes), self->woken);
  if (!(largest > 0 && largest <= DBL_MAX)) return DONE;
  self->light = size_of_light_rows(candidate, self->sizes, largest);
  /* Steps cannot see such a row coming, so that it stops them at a far lower weight. */
  if (self->woken > RATHER_HEAVY * self->light) self->least = RATHER_HEAVY;
  if (largest <= self->least * self->light) return DONE;
  for (int i = 0; i < candidate->m; i++) {
    const double size = is_dormant(self, candidate->at, i) ? largest : self->sizes[i];
    self->continuation->measured[i] = size > self->light ? size / self->light : 0;
  }
  vector_zero(candidate->n, self->moves);
  return enter(self, HEAVY_MEASURE_COLUMNS);
}

/* Each unknown moves as it would alone, but by no more than its size. */
static Progress sample_downhill(HeavyResiduals *self, Candidate *candidate) {
  const Point *at = candidate->at;
  for (int j = 0; j < candidate->n; j++) {
    const double move = smaller(point_along_column(at, j) / at->column_norms[j], self->moves[j]);
    candidate->s[j] =
        at->free_g[j] != 0 ? box_cut(candidate->box, j, -copysign(move, at->g[j])) : 0;
  }
  self->phase = HEAVY_TAKE_SAMPLE;
  return ask_for_sample(candidate);
}

static Progress take_sample(HeavyResiduals *self, const Candidate *candidate) {
  double share = 0;
  for (int j = 0; j < candidate->n; j++)
    share = larger(fabs(candidate->s[j]) / self->moves[j], share);
  for (int i = 0; i < candidate->m && isfinite(candidate->trial->norm_c); i++)
    if (is_dormant(self, candidate->at, i))
      self->woken = larger(fabs(candidate->trial->c[i]) / share, self->woken);
  return sort_rows(self, candidate);
}

static Progress conclude(HeavyResiduals *self, const Candidate *candidate) {
  Continuation *continuation = self->continuation;
  double *heaviness = continuation->measured, most = self->woken / self->light;
  for (int i = 0; i < candidate->m; i++)
    if (heaviness[i] > 0) most = larger(self->sizes[i], most);
  for (int i = 0; i < candidate->m; i++) {
    if (heaviness[i] == 0) continue;
    /* Within a stage, a row that is still dormant has been lightened already. */
    const bool is_woken = self->woken > 0 && candidate->trial->c[i] != 0;
    heaviness[i] = self->sizes[i] > 0                      ? self->sizes[i]
                   : is_woken || !continuation->is_relaxed ? most
                                                           : 0;
    if (heaviness[i] >= most) continuation->heaviest = i;
  }
  self->found = most > self->least;
  return DONE;
}

/* Given the squares of the sizes. */
static Progress take_sizes(HeavyResiduals *self, Candidate *candidate) {
  bool any_dormant = false;
  for (int i = 0; i < candidate->m; i++) {
    self->sizes[i] = sqrt(self->sizes[i]);
    any_dormant |= is_dormant(self, candidate->at, i);
  }
  if (self->light > 0) return conclude(self, candidate);
  const bool has_slope =
      point_along_worst_column(candidate->at) > STATIONARY_COSINE * candidate->at->norm_c;
  return any_dormant && has_slope ? sample_downhill(self, candidate) : sort_rows(self, candidate);
}

static Progress measure_rows(HeavyResiduals *self, Candidate *candidate, Request *request) {
  const Matrix *J = &candidate->at->J;
  if (J->form != IMPLICIT) {
    for (int j = 0; j < candidate->n; j++) self->by_columns[j] = square(self->moves[j]);
    matrix_multiply_squares(J, self->by_columns, self->sizes);
    return take_sizes(self, candidate);
  }
  if (self->products == 0) vector_zero(candidate->m, self->sizes);
  vector_random(candidate->n, &self->seed, self->by_columns);
  vector_weigh(candidate->n, self->moves, self->by_columns, self->by_columns);
  self->phase = HEAVY_TALLY_ROWS;
  return multiply_or_ask(&candidate->context->host->blas, J, false, self->by_columns, self->by_rows,
                         request);
}

static Progress tally_rows(HeavyResiduals *self, Candidate *candidate) {
  for (int i = 0; i < candidate->m; i++) self->sizes[i] += square(self->by_rows[i]) / PRODUCTS;
  self->phase = HEAVY_MEASURE_ROWS;
  return ++self->products < PRODUCTS ? RUNNING : take_sizes(self, candidate);
}

static Progress measure_columns(HeavyResiduals *self, const Candidate *candidate,
                                Request *request) {
  vector_random(candidate->m, &self->seed, self->by_rows);
  for (int i = 0; i < candidate->m; i++)
    if (self->continuation->measured[i] > 0) self->by_rows[i] = 0;
  self->phase = HEAVY_TALLY_COLUMNS;
  return multiply_or_ask(&candidate->context->host->blas, &candidate->at->J, true, self->by_rows,
                         self->by_columns, request);
}

/* An unknown that the light rows all but ignore is measured by its size, as before. */
static Progress tally_columns(HeavyResiduals *self, const Candidate *candidate) {
  for (int j = 0; j < candidate->n; j++) self->moves[j] += square(self->by_columns[j]) / PRODUCTS;
  self->phase = HEAVY_MEASURE_COLUMNS;
  if (++self->products < PRODUCTS) return RUNNING;
  for (int j = 0; j < candidate->n; j++) {
    const double by_size = heavy_residuals_size(candidate, j) / self->light,
                 norm = sqrt(self->moves[j]);
    self->moves[j] = norm * by_size > FAINT_IN_LIGHT_ROWS ? 1 / norm : by_size;
  }
  return enter(self, HEAVY_MEASURE_ROWS);
}

Progress heavy_residuals_advance(HeavyResiduals *self, Candidate *candidate, Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (self->phase) {
    case HEAVY_MEASURE_ROWS: progress = measure_rows(self, candidate, request); break;
    case HEAVY_TALLY_ROWS: progress = tally_rows(self, candidate); break;
    case HEAVY_TAKE_SAMPLE: progress = take_sample(self, candidate); break;
    case HEAVY_MEASURE_COLUMNS: progress = measure_columns(self, candidate, request); break;
    case HEAVY_TALLY_COLUMNS: progress = tally_columns(self, candidate); break;
    }
  return progress;
}
