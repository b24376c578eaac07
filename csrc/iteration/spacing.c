/* A central difference with the step h has a relative error of about a + b^2, where
 *
 *   a = noise / change,  which falls as 1 / h,    and    b = bend / change,  which grows as h,
 *
 * so the best step is h (a / b^2)^(1/3), whatever the size or the units of the unknown. The search
 * starts from the share of x that would be best if x were also the scale on which c bends.
 *
 * The noise is taken to be the rounding error of the terms of c, until two steps show otherwise: a
 * true bend shrinks as h^2, but noise stays as it is, and a model that is rounded stops changing
 * altogether. (Curtis and Reid balance the two errors likewise; Moré and Wild measure noise.) */
#include "iteration/spacing.h"

#include "base/vector.h"

#include <float.h>

enum { MOST_TRIES = 14 };
static const double GOOD_ERROR = 1e-9, LARGEST_LEAP = 1e3, USUAL_SHARE = 0x1p-17;
static const double FORWARD_SHORTENING = 128;

/* Such a step adds to x exactly, even if the model rounds x to single precision. */
static double power_of_two(double step) {
  int exponent = 0;
  (void)frexp(larger(step, 1e-300) * sqrt(0.5), &exponent);
  return ldexp(1, exponent);
}

static double least_step(const Spacing *spacing, double x) {
  return power_of_two(larger(8 * DBL_EPSILON * fabs(x), 1e-16 * spacing->first));
}

double spacing_begin(Spacing *spacing, double x) {
  const double by_size = USUAL_SHARE * (x != 0 ? fabs(x) : 1);
  const double usual = power_of_two(larger(by_size, spacing->shortest));
  spacing->first = spacing->absolute ? spacing->settled.step : usual;
  spacing->longest_usual = larger(by_size, spacing->longest_usual);
  spacing->first = larger(spacing->first, least_step(spacing, x));
  spacing->tries = 0;
  spacing->given_up = false;
  spacing->too_small = 0;
  spacing->too_large = INFINITY;
  return spacing->first;
}

double spacing_forward(const Spacing *spacing) {
  return spacing->first / (spacing->absolute ? 1 : FORWARD_SHORTENING);
}

void spacing_doubt(Spacing *spacing) {
  if (spacing->noise == 0) *spacing = (Spacing){.flat = spacing->flat, .first = spacing->first};
}

static double noise_of(const Spacing *spacing, const Setting *setting) {
  return larger(DBL_EPSILON * setting->terms, spacing->noise);
}

static bool is_flat(Response response) { return response.change == 0 && response.bend == 0; }

/* Whether the three points are nowhere near a line, so that the bend says nothing of its cause. */
static bool is_saturated(Response response) { return response.bend > 0.3 * response.change; }

static bool is_familiar(const Spacing *spacing, Response response) {
  return response.change < 10 * spacing->settled.change &&
         response.change > spacing->settled.change / 10;
}

/* An unknown that passes near zero keeps a step that stands out from the rounding error in c. */
static void note_effect(Spacing *spacing, const Setting *setting, Response response) {
  const double reach = setting->terms * (response.step / response.change);
  const double shortest = smaller(USUAL_SHARE * reach / 4, spacing->longest_usual);
  spacing->shortest = shortest;
}

bool spacing_trusts(Spacing *spacing, const Setting *setting, Response forward) {
  if (forward.change == 0) return spacing->flat != RESPONSIVE;
  spacing->flat = RESPONSIVE;
  note_effect(spacing, setting, forward);
  const Response lengthened = {.change = forward.change * (spacing->first / forward.step)};
  if (is_familiar(spacing, lengthened)) return true;
  return !spacing->absolute && forward.change > 1e4 * noise_of(spacing, setting) &&
         forward.change < 1e-2 * setting->residual;
}

double spacing_error(const Spacing *spacing, const Setting *setting, Response response) {
  if (response.change == 0) return 1;
  const double noise = noise_of(spacing, setting);
  const double seen =
      smaller(noise, response.bend > 0 ? response.bend : GOOD_ERROR * response.change);
  return seen / response.change + square(response.bend / response.change);
}

/* Sets the noise, if two steps show it to be above what was thought. */
static bool discover_noise(Spacing *spacing, const Setting *setting, Response latest) {
  const bool shortened = latest.step < spacing->last.step;
  const Response small = shortened ? latest : spacing->last;
  const Response large = shortened ? spacing->last : latest;
  const double ratio = small.step / large.step, known = noise_of(spacing, setting);
  double seen = 0;
  const bool adjacent = shortened || ratio > 1e-3;
  if (is_flat(small) && adjacent && (large.change * ratio > 10 * known || is_saturated(large)))
    seen = larger(is_saturated(large) ? large.grain : 0, larger(large.bend, large.change * ratio));
  /* A step that leaps over a narrow feature looks like noise too, until it is short enough. */
  const bool glaring = is_saturated(small) && small.bend > 1e-2 * setting->residual;
  const bool may_be_leaping =
      shortened && (is_saturated(large) || glaring) && small.step > least_step(spacing, setting->x);
  if (small.bend > cbrt(ratio) * large.bend && !may_be_leaping)
    seen = is_saturated(large) ? small.bend : larger(small.bend, large.bend);
  if (spacing->noise > 0 && seen > 10 * known && is_saturated(small)) return false;
  if (!(seen > 4 * known)) return false;
  spacing->noise = seen / 2;
  return true;
}

static double settle(Spacing *spacing, const Setting *setting, Response response) {
  note_effect(spacing, setting, response);
  spacing->absolute |= spacing->tries > 1;
  if (spacing->tries > 1 || !is_familiar(spacing, response)) spacing->settled = response;
  spacing->flat = RESPONSIVE;
  if (is_saturated(response) && response.bend < 4 * spacing->noise) spacing->noise = 0; /* a jump */
  return 0;
}

static double settle_on_flat(Spacing *spacing, const Setting *setting) {
  *spacing = (Spacing){.flat = setting->thorough ? FLAT_THROUGHOUT : FLAT_NEARBY};
  return 0;
}

static double nearby(const Setting *setting) { return 0.25 * larger(fabs(setting->x), 1); }

/* A tiny x may be no more than a zero with rounding error, and a modest one a poor first guess. */
static double lengthen_blindly(Spacing *spacing, const Setting *setting, double step) {
  const bool searched =
      spacing->flat == FLAT_THROUGHOUT || (spacing->flat == FLAT_NEARBY && !setting->thorough);
  double next = step * (step < nearby(setting) ? 128 : square(LARGEST_LEAP));
  if (spacing->tries > 1) next = larger(next, USUAL_SHARE);
  if (step < nearby(setting) / 4) next = smaller(next, nearby(setting));
  if (searched) return 0;
  if (next > nearby(setting) * (setting->thorough ? 1e30 : 1) || spacing->tries >= MOST_TRIES)
    return settle_on_flat(spacing, setting);
  return power_of_two(next);
}

/* The factor that would make the step the best. */
static double best_factor(const Spacing *spacing, const Setting *setting, Response response) {
  const double noise = noise_of(spacing, setting);
  const double a = noise / response.change, b = response.bend / response.change;
  if (response.bend > 4 * noise)
    return is_saturated(response) && spacing->noise == 0
               ? 1e-4
               : clamp(cbrt(a / square(b)), 1e-4, is_saturated(response) ? 0.2 : 1);
  /* With no bend to be seen, c is taken to bend once it has changed by the size of its terms. */
  const double wanted = square(cbrt(noise / larger(setting->terms, noise * LARGEST_LEAP)));
  return clamp(a / wanted / (spacing->noise > 0 ? 3 : 1), 1, LARGEST_LEAP);
}

static bool will_do(const Spacing *spacing, const Setting *setting, Response response) {
  const double noise = noise_of(spacing, setting);
  if (noise / response.change + square(response.bend / response.change) <= GOOD_ERROR) return true;
  return spacing->tries == 1 && is_familiar(spacing, response) &&
         response.bend <= 10 * larger(spacing->settled.bend, noise);
}

/* Moves the step by that factor, but not back to where it has been found wanting. */
static double improve(Spacing *spacing, const Setting *setting, Response response) {
  const double factor = best_factor(spacing, setting, response), least_move = 8;
  if (factor > 0.25 && factor < 4) return 0;
  *(factor > 1 ? &spacing->too_small : &spacing->too_large) = response.step;
  const bool bold = factor < 1 && spacing->noise == 0; /* so that noise can show itself */
  double next = power_of_two(response.step * (bold ? smaller(factor, 1 / least_move) : factor));
  if (next <= spacing->too_small || next >= spacing->too_large)
    next = power_of_two(sqrt(spacing->too_small) * sqrt(spacing->too_large));
  next = larger(next, least_step(spacing, setting->x));
  if (spacing->too_large > 4 * spacing->too_small) return next != response.step ? next : 0;
  return factor < 1 && is_saturated(response) && spacing->too_small < response.step
             ? spacing->too_small
             : 0;
}

/* Whether a step that dwarfs x has met the edge of a plateau, or a jump, and not a faint slope. */
static bool has_overreached(const Setting *setting, Response response) {
  return response.step > 2 * nearby(setting) && is_saturated(response) &&
         response.bend > 100 * DBL_EPSILON * setting->terms;
}

/* Takes the usual step after all, as the last. */
static double give_up(Spacing *spacing, const Setting *setting) {
  *spacing = (Spacing){0};
  const double usual = spacing_begin(spacing, setting->x);
  spacing->given_up = true;
  return usual;
}

double spacing_next(Spacing *spacing, const Setting *setting, Response response) {
  if (spacing->tries == 0 && spacing->noise > 0 && !is_familiar(spacing, response)) {
    /* Noise belongs to the place where it was seen. */
    *spacing = (Spacing){0};
    if (spacing_begin(spacing, setting->x) != response.step) return spacing->first;
  }
  if (spacing->given_up) return settle(spacing, setting, response);
  const Response before = spacing->last;
  const bool first = spacing->tries++ == 0;
  if (!first && response.step > before.step && has_overreached(setting, response)) {
    if (is_flat(before)) return settle_on_flat(spacing, setting);
    if (response.change < 2 * before.change) return give_up(spacing, setting);
  }

  const bool noisy = !first && discover_noise(spacing, setting, response);
  spacing->last = response;
  if (noisy) {
    spacing->too_large = INFINITY;
    if (response.step < before.step) response = spacing->last = before;
    if (is_saturated(response)) response.step = larger(response.step, spacing->first);
  }
  if (is_flat(response) && isinf(spacing->too_large))
    return lengthen_blindly(spacing, setting, response.step);
  const bool measured = response.step != before.step || first;
  const double next = will_do(spacing, setting, response) || spacing->tries >= MOST_TRIES
                          ? 0
                          : improve(spacing, setting, response);
  /* The derivative in hand is that of the last step tried, so an earlier one is tried again. */
  return next > 0 ? next : measured ? settle(spacing, setting, response) : response.step;
}
