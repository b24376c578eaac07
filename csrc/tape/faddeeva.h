/* Faddeeva's function w(z) = exp(-z^2) erfc(-iz), and its first two derivatives, at z = u + iv.
 *
 * For |z| < 8 it is the trapezoidal rule, with step h and nodes t = s + kh, and the residue of the
 * integrand's pole (Chiarella and Reichel; Matta and Reichel):
 *
 *   w(z) = (ih / pi) sum exp(-t^2) / (z - t) + 2 exp(-z^2) / (1 - exp(-2 pi i (z - s) / h))
 *
 * The error is about exp(-pi^2 / h^2), which is 7e-18 at h = 1/2. Both parts are infinite at a
 * node, so s is 0 or h/2, whichever keeps the nodes further from u (Hunter and Regan). The
 * derivatives follow from w' = 2i / sqrt(pi) - 2zw. Further out that would cancel, and each has its
 * own asymptotic series, from
 *
 *   w(z) = (i / sqrt(pi)) sum (2k - 1)!! / 2^k / z^(2k + 1) + m exp(-z^2),
 *
 * where m is 0 above the real axis, 1 on it, and 2 below. In both, the real part of the sum has v
 * as a factor, so it keeps its relative accuracy however small it is beside the imaginary part.
 * tests/solver/test_faddeeva.py measures the errors.
 *
 * Include elementary.h or one_lane.h first. */
#ifndef NLS_TAPE_FADDEEVA_H
#define NLS_TAPE_FADDEEVA_H

#include <float.h>

#ifdef __GNUC__
#define IN_FULL _Pragma("GCC unroll 20")
#else
#define IN_FULL
#endif

static const double TWO_PI = 6.283185307179586, INVERSE_ROOT_PI = 0.5641895835477563;
/* From here on, the terms that the series leaves out are below 2^-53 of it. */
static const double SERIES_RADIUS = 8;
/* At this distance from the real axis, m exp(-z^2) is lost beside the series, whatever m is. */
static const double AXIS_WIDTH = 1e-3;
/* Below this, exp is zero. */
static const double LEAST_EXPONENT = -746;
enum { NODE_PAIRS = 13, SERIES_TERMS = 20 };

typedef struct Complex {
  Lanes real, imaginary;
} Complex;

LANEWISE Complex complex_sum(Complex a, Complex b) {
  return (Complex){add(a.real, b.real), add(a.imaginary, b.imaginary)};
}

LANEWISE Complex complex_product(Complex a, Complex b) {
  return (Complex){fused_subtract(a.real, b.real, multiply(a.imaginary, b.imaginary)),
                   fused_add(a.real, b.imaginary, multiply(a.imaginary, b.real))};
}

LANEWISE Complex complex_scaled(Complex a, Lanes factor) {
  return (Complex){multiply(a.real, factor), multiply(a.imaginary, factor)};
}

LANEWISE Complex complex_choice(Lanes mask, Complex a, Complex otherwise) {
  return (Complex){choose(mask, a.real, otherwise.real),
                   choose(mask, a.imaginary, otherwise.imaginary)};
}

LANEWISE Lanes squared_modulus(Complex a) {
  return fused_add(a.real, a.real, multiply(a.imaginary, a.imaginary));
}

LANEWISE Complex complex_exp(Complex a) {
  return complex_scaled((Complex){cos_lanes(a.imaginary), sin_lanes(a.imaginary)},
                        exp_lanes(a.real));
}

LANEWISE Complex negated_square(Complex z) {
  const Lanes u = z.real, v = z.imaginary;
  return (Complex){multiply(subtract(v, u), add(v, u)), multiply(multiply(all(-2), u), v)};
}

/* The derivative of this order of a function f for which f' = i source - 2zf. */
LANEWISE Complex by_recurrence(Complex z, Complex f, double source, int order) {
  if (order == 0) return f;
  Complex slope = complex_scaled(complex_product(z, f), all(-2));
  slope.imaginary = add(slope.imaginary, all(source));
  return order == 1 ? slope : complex_scaled(complex_sum(f, complex_product(z, slope)), all(-2));
}

/* The nodes at t and -t together give 2i z / (z^2 - t^2), which is
 * 2 (v (|z|^2 + t^2) + i u (|z|^2 - t^2)) / |z^2 - t^2|^2. */
LANEWISE Complex sum_over_nodes(Complex z, Lanes is_shifted) {
  /* exp(-t^2) / pi for s = 0 and s = h/2. The node at zero has no partner, so it has half that. */
  static const double weights[2][NODE_PAIRS] = {
      {0.15915494309189535, 0.24789998861930593, 0.11709966304863832, 0.033549615174146834,
       0.005830048930056387, 0.00061448263638567, 3.9282560692794874e-05, 1.5231501724646621e-06,
       3.582105865656037e-08, 5.109599595451596e-10, 4.4206698309835716e-12, 2.3197546274792352e-14,
       7.383270480955346e-17},
      {0.29902446510372366, 0.18136750608957886, 0.06672137678689243, 0.014887551487783037,
       0.002014810997298772, 0.00016538575794068584, 8.234072037663923e-06, 2.4864743044832886e-07,
       4.55413654670324e-09, 5.059188713200906e-11, 3.4088545407919113e-13, 1.3931209375186925e-15,
       3.4532015562339372e-18}};
  const Complex square = negated_square(z);
  const Lanes height = multiply(square.imaginary, square.imaginary);
  Lanes plain = all(0), moment = all(0);
  IN_FULL
  for (int k = NODE_PAIRS - 1; k >= 0; k--) {
    const Lanes t2 = choose(is_shifted, all((k + 0.5) * (k + 0.5) / 4), all(k * k / 4.0));
    const Lanes gap = add(square.real, t2);
    const Lanes weight = choose(is_shifted, all(weights[1][k]), all(weights[0][k]));
    const Lanes term = divide(weight, fused_add(gap, gap, height));
    plain = add(plain, term);
    moment = fused_add(term, t2, moment);
  }
  const Lanes size = squared_modulus(z);
  return (Complex){multiply(z.imaginary, fused_add(size, plain, moment)),
                   multiply(z.real, fused_subtract(size, plain, moment))};
}

/* `turns` is (u - s) / h, less a whole number. Above v = pi / h the rule needs no residue. */
LANEWISE Complex residue(Complex z, Lanes turns) {
  const Complex wave =
      complex_exp((Complex){multiply(all(2 * TWO_PI), z.imaginary), multiply(all(-TWO_PI), turns)});
  const Complex conjugate = {subtract(all(1), wave.real), wave.imaginary};
  const Lanes factor =
      only_if(is_less(z.imaginary, all(TWO_PI)), divide(all(2), squared_modulus(conjugate)));
  return complex_product(complex_exp(negated_square(z)), complex_scaled(conjugate, factor));
}

LANEWISE Complex by_trapezoids(Complex z, int order) {
  const Lanes steps = add(z.real, z.real), turns = subtract(steps, nearest_integer(steps));
  const Lanes is_shifted = is_less(magnitude(turns), all(0.25));
  const Complex w = complex_sum(sum_over_nodes(z, is_shifted),
                                residue(z, add(turns, only_if(is_shifted, all(0.5)))));
  return by_recurrence(z, w, 2 * INVERSE_ROOT_PI, order);
}

/* A z whose square might overflow is scaled first, and an infinite one is taken as the largest. */
LANEWISE Complex reciprocal(Complex z) {
  const Lanes scale = choose(is_less(squared_modulus(z), all(0x1p600)), all(1), all(0x1p-600));
  const Lanes u = multiply(at_least(at_most(z.real, DBL_MAX), -DBL_MAX), scale);
  const Lanes v = multiply(at_least(at_most(z.imaginary, DBL_MAX), -DBL_MAX), scale);
  const Complex conjugate = {u, subtract(all(0), v)};
  return complex_scaled(complex_scaled(conjugate, divide(all(1), squared_modulus(conjugate))),
                        scale);
}

/* The coefficients are real, so the polynomial in q = 1 / z^2 is divided by the real quadratic that
 * has q as a root, and only the remainder is complex (Goertzel). */
LANEWISE Complex by_series(Complex z, int order) {
  static const double terms[SERIES_TERMS] = {1.0,
                                             0.5,
                                             0.75,
                                             1.875,
                                             6.5625,
                                             29.53125,
                                             162.421875,
                                             1055.7421875,
                                             7918.06640625,
                                             67303.564453125,
                                             639383.8623046875,
                                             6713530.554199219,
                                             77205601.37329102,
                                             965070017.1661377,
                                             13028445231.742859,
                                             188912455860.27145,
                                             2928143065834.2075,
                                             48314360586264.42,
                                             845501310259627.4,
                                             1.5641774239803108e+16};
  const Complex inverse = reciprocal(z), q = complex_product(inverse, inverse);
  const Lanes trace = add(q.real, q.real), norm = squared_modulus(q);
  Lanes last = all(0), before = all(0);
  IN_FULL
  for (int k = SERIES_TERMS - 1; k >= 0; k--) {
    const int factor = order == 0 ? 1 : order == 1 ? -(2 * k + 1) : (2 * k + 1) * (2 * k + 2);
    const Lanes next = fused_add(
        trace, last, fused_deduct(norm, before, all(factor * terms[k] * INVERSE_ROOT_PI)));
    before = last, last = next;
  }
  const Complex sum = {fused_deduct(q.real, before, last), multiply(q.imaginary, before)};
  const Complex power = order == 0 ? inverse : order == 1 ? q : complex_product(q, inverse);
  const Complex product = complex_product(sum, power);
  return (Complex){subtract(all(0), product.imaginary), product.real};
}

LANEWISE Complex far_from_zero(Complex z, int order) {
  const Complex series = by_series(z, order), exponent = negated_square(z);
  const Lanes has_exponential =
      only_if(is_less(z.imaginary, all(AXIS_WIDTH)), is_less(all(LEAST_EXPONENT), exponent.real));
  if (!holds_anywhere(has_exponential)) return series;
  const Lanes m = choose(is_less(z.imaginary, all(-AXIS_WIDTH)), all(2), all(1));
  const Complex term = by_recurrence(z, complex_scaled(complex_exp(exponent), m), 0, order);
  return complex_choice(has_exponential, complex_sum(series, term), series);
}

/* The derivative of w of order 0, 1 or 2. */
LANEWISE Complex faddeeva(Lanes u, Lanes v, int order) {
  const Complex z = {u, v};
  const Lanes is_near = is_less(squared_modulus(z), all(SERIES_RADIUS * SERIES_RADIUS));
  if (!holds_anywhere(is_near)) return far_from_zero(z, order);
  const Complex w = by_trapezoids(z, order);
  return holds_everywhere(is_near) ? w : complex_choice(is_near, w, far_from_zero(z, order));
}

#endif
