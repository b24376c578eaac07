/* Elementary functions on four lanes. Each reduces its argument to a short interval, and sums a
 * Taylor series there, as far as the first term below 2^-57 of the result:
 *
 *   exp(x) = 2^k exp(r),               r = x - k log 2,     |r| <= (log 2) / 2
 *   sin(x) = sin(r + k pi / 2),        r = x - k pi / 2,    |r| <= pi / 4
 *   log(x) = k log 2 + 2 atanh(s),     x = 2^k (1 + f),     s = f / (2 + f),   |s| <= 0.172
 *   pow(x, y) = exp(y log x),          with y log x as the sum of two doubles
 *
 * A lane whose argument is too rare to be worth a vector's instructions goes to the C library. The
 * errors, which tests/solver/test_kernels.py measures, are below 1.5 units in the last place, or 3
 * for expm1 and tanh. The code relies on the compiler fusing no operations of its own accord. */
#ifndef NLS_TAPE_ELEMENTARY_H
#define NLS_TAPE_ELEMENTARY_H

#include "tape/lanes.h"

#include <float.h>
#include <math.h>

/* Each constant is the sum of its parts. The first of log 2 has 40 bits, so k times it is exact. */
static const double LOG_2[] = {0x1.62e42fefa2p-1, 0x1.9ef35793c7673p-41};
static const double HALF_PI[] = {0x1.921fb54442d18p+0, 0x1.1a62633145c07p-54,
                                 -0x1.f1976b7ed8fbcp-110};
static const double TWO_THIRDS[] = {0x1.5555555555555p-1, 0x1.5555555555555p-55};
static const double ROOT_OF_HALF = 0x1.6a09e667f3bcdp-1;

/* Adding this rounds a number to an integer, and leaves that in the low bits of the sum. */
static const double ROUNDER = 0x1.8p52;
enum { FRACTION_BITS = 52, EXPONENT_BIAS = 1023 };

/* Beyond this exp(x) is zero or infinite; below the second, 2^k is a normal number. */
static const double EXP_RANGE = 746, EXPM1_RANGE = 700;
/* Beyond this exp(-x) is lost beside 1. */
static const double SATURATION = 40;
/* Up to here, the rounding of x / (pi / 2) leaves r as good as within its interval. */
static const double SINE_RANGE = 0x1p40;

/* The sum of terms[k] x^k. The even and odd terms go apart, which halves the chain of operations.
 */
LANEWISE Lanes polynomial(Lanes x, const double *terms, int count) {
  const Lanes x2 = multiply(x, x);
  Lanes sums[2];
  sums[(count - 1) % 2] = all(terms[count - 1]);
  sums[count % 2] = all(terms[count - 2]);
#ifdef __GNUC__
#pragma GCC unroll 16
#endif
  for (int k = count - 3; k >= 0; k--) sums[k % 2] = fused_add(sums[k % 2], x2, all(terms[k]));
  return fused_add(sums[1], x, sums[0]);
}
#define SERIES(x, terms) polynomial(x, terms, (int)(sizeof(terms) / sizeof *(terms)))

/* Replaces the lanes where `usual` does not hold with the library's values. */
AVX2 static Lanes mend(Lanes usual, Lanes value, double (*unary)(double), Lanes x, Lanes y) {
  double values[LANES], xs[LANES], ys[LANES];
  store(values, value), store(xs, x), store(ys, y);
  const int mask = _mm256_movemask_pd(usual);
  for (int k = 0; k < LANES; k++)
    if (!(mask >> k & 1)) values[k] = unary ? unary(xs[k]) : pow(xs[k], ys[k]);
  return load(values);
}

LANEWISE Lanes or_by_library(Lanes usual, Lanes value, double (*function)(double), Lanes x) {
  return holds_everywhere(usual) ? value : mend(usual, value, function, x, x);
}

/* The power of two whose biased exponent is in the low bits. */
LANEWISE Lanes power_of_two(__m256i exponent) {
  return from_bits(_mm256_slli_epi64(exponent, FRACTION_BITS));
}

/* Returns exp(r) - 1 for the r of x + tail, and leaves k + bias in the low bits of `exponent`. */
LANEWISE Lanes reduce_exponential(Lanes x, Lanes tail, double bias, __m256i *exponent) {
  static const double terms[] = {1. / 2,       1. / 6,        1. / 24,        1. / 120,
                                 1. / 720,     1. / 5040,     1. / 40320,     1. / 362880,
                                 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
  const Lanes rounded = fused_add(x, all(1 / (LOG_2[0] + LOG_2[1])), all(ROUNDER + bias));
  const Lanes k = subtract(rounded, all(ROUNDER + bias));
  const Lanes r = add(fused_deduct(k, all(LOG_2[0]), x), fused_deduct(k, all(LOG_2[1]), tail));
  *exponent = bits_of(rounded);
  return fused_add(multiply(r, r), SERIES(r, terms), r);
}

/* 2^k goes in as two factors, each a normal number even if the result is not. */
LANEWISE Lanes exponential_of_sum(Lanes x, Lanes tail) {
  __m256i exponent;
  const Lanes bounded = at_most(at_least(x, -EXP_RANGE), EXP_RANGE);
  const Lanes excess = reduce_exponential(bounded, tail, 2 * EXPONENT_BIAS, &exponent);
  const __m256i half = _mm256_srli_epi64(exponent, 1);
  const Lanes first = power_of_two(half), second = power_of_two(_mm256_sub_epi64(exponent, half));
  return multiply(fused_add(excess, first, first), second);
}

LANEWISE Lanes exp_lanes(Lanes x) { return exponential_of_sum(x, all(0)); }

LANEWISE Lanes expm1_in_range(Lanes x) {
  __m256i exponent;
  const Lanes excess = reduce_exponential(x, all(0), EXPONENT_BIAS, &exponent);
  const Lanes scale = power_of_two(exponent);
  return fused_add(excess, scale, subtract(scale, all(1)));
}

LANEWISE Lanes expm1_lanes(Lanes x) {
  const Lanes value = flip_sign(magnitude(expm1_in_range(at_least(x, -SATURATION))), x);
  return or_by_library(is_less(x, all(EXPM1_RANGE)), value, expm1, x);
}

/* tanh |x| = e / (e + 2), where e = exp(2 |x|) - 1. */
LANEWISE Lanes tanh_lanes(Lanes x) {
  const Lanes e = expm1_in_range(at_most(magnitude(add(x, x)), SATURATION));
  return flip_sign(divide(e, add(e, all(2))), x);
}

/* The sine and cosine of the r of x, with its k in the low bits of `turns`. */
typedef struct Angle {
  Lanes sine, cosine;
  __m256i turns;
} Angle;

/* For x >= 0. The first subtraction of the reduction is exact. */
LANEWISE Angle reduce_angle(Lanes x) {
  static const double odd[] = {
      -1. / 6,        1. / 120,        -1. / 5040,          1. / 362880,
      -1. / 39916800, 1. / 6227020800, -1. / 1307674368000, 1. / 355687428096000};
  static const double even[] = {
      1. / 24,        -1. / 720,         1. / 40320,         -1. / 3628800,
      1. / 479001600, -1. / 87178291200, 1. / 20922789888000};
  const Lanes rounded = fused_add(x, all(1 / HALF_PI[0]), all(ROUNDER));
  const Lanes k = subtract(rounded, all(ROUNDER));
  const Lanes head = fused_deduct(k, all(HALF_PI[0]), x);
  const Lanes r = fused_deduct(k, all(HALF_PI[2]), fused_deduct(k, all(HALF_PI[1]), head));
  const Lanes r2 = multiply(r, r);
  const Lanes sine = fused_add(multiply(r, r2), SERIES(r2, odd), r);
  const Lanes cosine = fused_add(r2, fused_add(r2, SERIES(r2, even), all(-0.5)), all(1));
  return (Angle){sine, cosine, bits_of(rounded)};
}

/* The sine of the angle plus `more` times pi / 2. */
LANEWISE Lanes turned_sine(Angle angle, int more) {
  const __m256i turns = _mm256_add_epi64(angle.turns, _mm256_set1_epi64x(more));
  const Lanes is_odd = from_bits(_mm256_slli_epi64(turns, 63));
  const Lanes is_lower_half = from_bits(_mm256_slli_epi64(turns, 62));
  return flip_sign(choose(is_odd, angle.cosine, angle.sine), is_lower_half);
}

/* These take the angle of |x|. */

LANEWISE Lanes sine_of(Lanes x, Angle angle) {
  const Lanes usual = is_less(magnitude(x), all(SINE_RANGE));
  return or_by_library(usual, flip_sign(turned_sine(angle, 0), x), sin, x);
}

LANEWISE Lanes cosine_of(Lanes x, Angle angle) {
  return or_by_library(is_less(magnitude(x), all(SINE_RANGE)), turned_sine(angle, 1), cos, x);
}

LANEWISE Lanes sin_lanes(Lanes x) { return sine_of(x, reduce_angle(magnitude(x))); }
LANEWISE Lanes cos_lanes(Lanes x) { return cosine_of(x, reduce_angle(magnitude(x))); }

LANEWISE Lanes is_positive_and_normal(Lanes x) {
  return only_if(is_at_most(all(DBL_MIN), x), is_at_most(x, all(DBL_MAX)));
}

/* Returns f and sets k, where x = 2^k (1 + f) and 1 + f is within a factor sqrt(2) of 1. */
LANEWISE Lanes reduce_logarithm(Lanes x, Lanes *k) {
  const __m256i one = bits_of(all(1)), shift = _mm256_sub_epi64(one, bits_of(all(ROOT_OF_HALF)));
  const __m256i exponent = _mm256_srli_epi64(_mm256_add_epi64(bits_of(x), shift), FRACTION_BITS);
  const Lanes rounded = from_bits(_mm256_add_epi64(exponent, bits_of(all(ROUNDER))));
  *k = subtract(rounded, all(ROUNDER + EXPONENT_BIAS));
  const __m256i scale = _mm256_sub_epi64(bits_of(power_of_two(exponent)), one);
  return subtract(from_bits(_mm256_sub_epi64(bits_of(x), scale)), all(1));
}

/* As 2 s = f - s f, log(1 + f) = f - s (f - 2 s^2 / 3 - ...), in which the error of s counts
 * little.
 */
LANEWISE Lanes log_lanes(Lanes x) {
  static const double terms[] = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11,
                                 2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21};
  Lanes k;
  const Lanes f = reduce_logarithm(x, &k), s = divide(f, add(f, all(2))), s2 = multiply(s, s);
  const Lanes small =
      fused_deduct(s, fused_deduct(s2, SERIES(s2, terms), f), multiply(k, all(LOG_2[1])));
  const Lanes value = fused_add(k, all(LOG_2[0]), add(f, small));
  return or_by_library(is_positive_and_normal(x), value, log, x);
}

/* A number to about twice the precision of a double. */
typedef struct Pair {
  Lanes head, tail;
} Pair;

/* The sum of the heads is exact if the first is zero or the larger (Dekker). */
LANEWISE Pair pair_sum(Pair a, Pair b) {
  const Lanes head = add(a.head, b.head), error = add(subtract(a.head, head), b.head);
  return (Pair){head, add(error, add(a.tail, b.tail))};
}

LANEWISE Pair pair_product(Pair a, Pair b) {
  const Lanes head = multiply(a.head, b.head), error = fused_subtract(a.head, b.head, head);
  return (Pair){head, fused_add(a.head, b.tail, fused_add(a.tail, b.head, error))};
}

/* pow multiplies the relative error of this by up to 746, so two terms of the series are pairs. */
LANEWISE Pair precise_logarithm(Lanes x) {
  static const double terms[] = {2. / 5,  2. / 7,  2. / 9,  2. / 11, 2. / 13, 2. / 15,
                                 2. / 17, 2. / 19, 2. / 21, 2. / 23, 2. / 25};
  Lanes k;
  const Lanes f = reduce_logarithm(x, &k), inverse = divide(all(1), add(f, all(2)));
  const Lanes rough = multiply(f, inverse);
  const Lanes remainder = fused_deduct(rough, f, fused_deduct(rough, all(2), f));
  const Pair s = {rough, multiply(remainder, inverse)}, s2 = pair_product(s, s);
  const Pair rest = {multiply(s2.head, SERIES(s2.head, terms)), all(0)};
  const Pair factor = pair_sum((Pair){all(TWO_THIRDS[0]), all(TWO_THIRDS[1])}, rest);
  const Pair series = pair_sum((Pair){add(s.head, s.head), add(s.tail, s.tail)},
                               pair_product(pair_product(s2, s), factor));
  return pair_sum((Pair){multiply(k, all(LOG_2[0])), multiply(k, all(LOG_2[1]))}, series);
}

LANEWISE Lanes pow_lanes(Lanes x, Lanes y) {
  const Pair logarithm = precise_logarithm(x);
  const Lanes head = multiply(y, logarithm.head);
  const Lanes tail = fused_add(y, logarithm.tail, fused_subtract(y, logarithm.head, head));
  const Lanes value =
      exponential_of_sum(head, only_if(is_less(magnitude(head), all(EXP_RANGE)), tail));
  const Lanes usual = only_if(is_positive_and_normal(x), is_at_most(magnitude(y), all(DBL_MAX)));
  return holds_everywhere(usual) ? value : mend(usual, value, NULL, x, y);
}

#endif
