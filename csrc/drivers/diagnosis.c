/* The serial correlation of m residuals at lag k is, after von Neumann,
 *
 *   rho = 1 - sum (r[i+k] - r[i])^2 / (2 sum r[i]^2).
 *
 * For independent noise, atanh(rho) is nearly normal with variance 1 / (m - 1). A smooth misfit of
 * variance v beside noise of variance s gives rho = v / (v + s). A fast oscillation makes rho very
 * negative at lag 1 or 2.
 *
 * Noise of uneven size has fewer than m points in effect. Their number is estimated from the second
 * differences d, in which a smooth misfit has no part, as (sum d^2)^2 / sum d[i]^2 d[i+3]^2. That
 * overlooks a few large residuals side by side, which a fit makes alternate. So the test for
 * alternation counts at most 3 (sum d^2)^2 / sum d^4. */
#include "drivers/diagnosis.h"

#include "base/vector.h"

/* Residuals are rounding error below these shares of the data's variation, and of their size. */
static const double EXACT = 1e-6, ROUNDING = 1e-13;
/* The square of the largest of m normal residuals is about 2 log m. It is beyond that by this much
 * in under one fit in a thousand. */
static const double STANDS_OUT = 14;
/* Fitted to pure noise, n parameters lower chi-square by n variances, or more after a search. */
static const double IDLE_EACH = 3, IDLE_IN_ALL = 10;

typedef struct Threshold {
  double deviations;  /* of atanh(rho) */
  double correlation; /* less is harmless, however sure */
} Threshold;
static const Threshold FOR_DOUBT = {2.3, 0.05}, FOR_WARNING = {3.3, 0.25};

/* The shares of the points that count in a test of smooth misfit, and in one of alternation. */
typedef struct Shares {
  double smooth, rough;
} Shares;

static double squared_second_difference(const double *r) { return square(r[0] - 2 * r[1] + r[2]); }

static Shares effective_shares(int m, const double *r) {
  const int count = m - 2, lag = 3;
  if (count <= lag) return (Shares){1, 1};
  double sum = 0, squares = 0, products = 0;
  for (int i = 0; i < count; i++) {
    const double d = squared_second_difference(r + i);
    sum += d;
    squares += d * d;
    if (i >= lag) products += d * squared_second_difference(r + i - lag);
  }
  const double level = square(sum / count), smooth = fmin(level * (count - lag) / products, 1);
  return (Shares){smooth, fmin(3 * level * count / squares, smooth)};
}

static double correlation(int m, const double *r, int lag, double chisqr) {
  double sum = 0;
  for (int i = lag; i < m; i++) sum += square(r[i] - r[i - lag]);
  return 1 - sum / (2 * chisqr);
}

static bool has_structure(const double rho[2], double points, int parameters, Shares shares,
                          Threshold least) {
  const double smooth = tanh(least.deviations / sqrt((points - 1) * shares.smooth));
  /* Fitting makes neighbours alternate, and the ends of the data hide some of that. */
  const double rough =
      tanh((least.deviations + 1) / sqrt((points - 1) * shares.rough)) + parameters / points;
  return rho[0] > larger(smooth, least.correlation) ||
         -fmin(rho[0], rho[1]) > larger(rough, least.correlation);
}

/* There is doubt too if one residual stands out, as a missed peak would, or if the model explains
 * no more than it would of pure noise. */
static Diagnosis diagnose_one(int m, int parameters, double least_chisqr, const double *y,
                              const double *ones, const double *r, const double *noise) {
  const double mean = vector_dot(m, y, ones) / vector_dot(m, ones, ones);
  double variation = 0, points = 0;
  for (int i = 0; i < m; i++) {
    variation += square(y[i] - mean * ones[i]);
    points += ones[i] != 0 || y[i] != 0;
  }
  const double negligible =
      square(EXACT) * variation + square(ROUNDING) * vector_dot(m, y, y) + least_chisqr;
  const double chisqr = vector_dot(m, noise, noise);
  if (chisqr <= negligible || !isfinite(chisqr))
    return (Diagnosis){negligible, .doubts = !isfinite(chisqr)};

  const double scatter = chisqr / larger(points - parameters, 1);
  const double rho[2] = {correlation(m, noise, 1, chisqr), correlation(m, noise, 2, chisqr)};
  const bool stands_out =
      square(vector_largest(m, noise)) > (2 * log(points) + STANDS_OUT) * scatter;
  const bool is_idle =
      variation - vector_dot(m, r, r) < (IDLE_EACH * parameters + IDLE_IN_ALL) * scatter;
  return (Diagnosis){
      negligible,
      stands_out || is_idle || has_structure(rho, points, parameters, (Shares){1, 1}, FOR_DOUBT),
      has_structure(rho, points, parameters, effective_shares(m, noise), FOR_WARNING)};
}

void diagnose(int count, int m, int parameters, double least_chisqr, const double *y,
              const double *ones, const double *r, const double *noise, Diagnosis *diagnoses) {
  for (Offset fit = 0; fit < count; fit++) {
    const Offset at = fit * m;
    diagnoses[fit] =
        diagnose_one(m, parameters, least_chisqr, y + at, ones + at, r + at, noise + at);
  }
}

/* The sum of squared differences at lag k is 2 r'r, less the squares of the k at each end, less
 * twice the sum of the products. The margin covers the rounding of that form. */
static bool may_miss_one(int m, const double *r) {
  if (m < 4) return true;
  const double limit = (FOR_WARNING.correlation - 1e-9) * vector_dot(m, r, r);
  const double ends = (square(r[0]) + square(r[m - 1])) / 2;
  const double first = ends + vector_dot(m - 1, r, r + 1);
  const double second = ends + (square(r[1]) + square(r[m - 2])) / 2 + vector_dot(m - 2, r, r + 2);
  return fabs(first) > limit || -second > limit;
}

void screen_for_misses(int count, int m, const double *noise, bool *may_miss) {
  for (Offset fit = 0; fit < count; fit++) may_miss[fit] = may_miss_one(m, noise + fit * m);
}
