/* A central difference with the step h has a relative error of about a + b^2, where
 *
 *   a = noise / change    and    b = second difference / change,
 *
 * where a falls as 1 / h and b grows as h. So the best step is h (a / b^2)^(1/3), whatever the size
 * or the units of the unknown. The search starts from the share of x that would be best if x were
 * also the scale on which c curves.
 *
 * The noise is taken to be the rounding error of the terms of c, until two steps show otherwise: a
 * true second difference shrinks as h^2, but noise stays as it is, and a model that is rounded
 * stops changing altogether. (Curtis and Reid balance the two errors likewise; Moré and Wild
 * measure noise.) */
#include "derivatives/step_size.h"

#include "base/vector.h"

#include <float.h>

/* Enough to go from the usual step to the longest, and then to settle. */
enum { MOST_TRIES = 14 };
/* About the cube root of the rounding error, which balances the two errors at the scale of x. */
static const double USUAL_SHARE = 0x1p-17;
/* A forward difference takes about the square root. */
static const double FORWARD_SHORTENING = 128;
/* An error in J that is ten times below stop_orthogonal's default. */
static const double GOOD_ERROR = 1e-9;
/* The most by which one try may lengthen and shorten the step: no estimate holds further. */
static const double MOST_GROWTH = 1e3, MOST_SHRINKING = 1e-4;
/* A step within this factor of the best has about its error. */
static const double NEAR_BEST = 4;
/* A second difference above this share of the change shows three points far from any line. */
static const double SATURATION = 0.3;
/* The rounding error of a long formula may be this many times that of one of its terms. */
static const double MOST_ROUNDING = 100;
/* Two steps that show the same slope and the same change of slope, to this share, span one kink. */
static const double SAME_KINK = 0.1;
/* Two responses within this factor are alike, and one this far above the noise is no noise. */
static const double ALIKE = 10;
/* A forward difference must stand this far above the noise, to have four digits; and below this
 * share of c, since c may curve over any larger change. */
static const double FORWARD_MARGIN = 1e4, SMALL_CHANGE = 1e-2;
/* As multiples of max(|x|, 1): the longest step that is tried on the way, and before a verdict. */
static const double NEARBY = 0.25, FARTHEST = 1e30;

/* Such a step adds to x exactly, even if the model rounds x to single precision. */
static double power_of_two(double step) {
  int exponent = 0;
  (void)frexp(larger(step, 1e-300) * sqrt(0.5), &exponent);
  return ldexp(1, exponent);
}

/* The shortest step that x can show. At zero, it is the rounding error of the first step. */
static double least_step(const StepSize *size, double x) {
  return power_of_two(larger(8 * DBL_EPSILON * fabs(x), 1e-16 * size->first));
}

double step_size_begin(StepSize *size, double x) {
  const double by_size = USUAL_SHARE * (x != 0 ? fabs(x) : 1);
  const double usual = power_of_two(larger(by_size, size->floor));
  size->first = size->absolute ? size->settled.step : usual;
  size->longest_usual = larger(by_size, size->longest_usual);
  size->first = larger(size->first, least_step(size, x));
  size->tries = 0;
  size->given_up = size->saw_flat = false;
  size->too_small = 0;
  size->too_large = INFINITY;
  return size->first;
}

bool step_size_is_long(double x, double step) {
  return step > 2 * USUAL_SHARE * (x != 0 ? fabs(x) : 1);
}

double step_size_forward(const StepSize *size) {
  return size->first / (size->absolute ? 1 : FORWARD_SHORTENING);
}

static double noise_of(const StepSize *size, const Setting *setting) {
  return larger(DBL_EPSILON * setting->terms, size->noise);
}

static bool is_flat(Response response) { return response.change == 0 && response.second == 0; }

/* Whether the three points are nowhere near a line, so that its cause cannot be told. */
static bool is_saturated(Response response) {
  return response.second > SATURATION * response.change;
}

bool step_size_stands_out(double change, double terms) {
  return fabs(change) > square(MOST_ROUNDING) * DBL_EPSILON * terms;
}

/* An unknown that cancels out of c still changes how its terms are rounded. */
static bool is_rounding(const Setting *setting, Response response) {
  return !response.has_clear_row && is_saturated(response) &&
         response.second <= MOST_ROUNDING * DBL_EPSILON * setting->terms;
}

static bool is_familiar(const StepSize *size, Response response) {
  return response.change < ALIKE * size->settled.change &&
         response.change > size->settled.change / ALIKE;
}

/* An unknown that passes near zero keeps a step that stands out from the rounding error in c. */
static void note_effect(StepSize *size, const Setting *setting, Response response) {
  const double reach = setting->terms * (response.step / response.change);
  size->floor = smaller(USUAL_SHARE * reach / NEAR_BEST, size->longest_usual);
}

bool step_size_trusts(StepSize *size, const Setting *setting, Response forward) {
  if (forward.change == 0) return size->flat != RESPONSIVE;
  size->flat = RESPONSIVE;
  note_effect(size, setting, forward);
  const Response lengthened = {.change = forward.change * (size->first / forward.step)};
  if (is_familiar(size, lengthened)) return true;
  return !size->absolute && forward.change > FORWARD_MARGIN * noise_of(size, setting) &&
         forward.change < SMALL_CHANGE * setting->residual;
}

/* Nothing measures its truncation, which is taken to be that at the scale of x. */
double step_size_forward_error(const StepSize *size, const Setting *setting, Response response) {
  return smaller(noise_of(size, setting) / response.change, 1) + USUAL_SHARE / FORWARD_SHORTENING;
}

double step_size_error(const StepSize *size, const Setting *setting, Response response) {
  if (response.change == 0) return 1;
  const double noise = noise_of(size, setting);
  const double seen =
      smaller(noise, response.second > 0 ? response.second : GOOD_ERROR * response.change);
  return seen / response.change + square(response.second / response.change);
}

/* Sets the noise, if two steps show it to be above what was thought. */
static bool discover_noise(StepSize *size, const Setting *setting, Response latest) {
  const bool shortened = latest.step < size->last.step;
  const Response small = shortened ? latest : size->last;
  const Response large = shortened ? size->last : latest;
  const double ratio = small.step / large.step, known = noise_of(size, setting);
  double seen = 0;
  const bool adjacent = shortened || ratio > 1 / MOST_GROWTH;
  if (is_flat(small) && adjacent && (large.change * ratio > ALIKE * known || is_saturated(large)))
    seen =
        larger(is_saturated(large) ? large.quantum : 0, larger(large.second, large.change * ratio));
  /* A step that leaps over a narrow feature looks like noise too, until it is short enough. */
  const bool glaring = is_saturated(small) && small.second > SMALL_CHANGE * setting->residual;
  const bool may_be_leaping =
      shortened && (is_saturated(large) || glaring) && small.step > least_step(size, setting->x);
  if (small.second > cbrt(ratio) * large.second && !may_be_leaping)
    seen = is_saturated(large) ? small.second : larger(small.second, large.second);
  if (!(seen > 4 * known)) return false;
  size->noise = seen / 2;
  return true;
}

static double settle_on_flat(StepSize *size, const Setting *setting) {
  *size = (StepSize){.flat = setting->is_final ? FLAT_THROUGHOUT : FLAT_NEARBY};
  return 0;
}

/* If short steps change nothing and long ones give no line, c has only jumps, and no slope. */
static double settle(StepSize *size, const Setting *setting, Response response) {
  if (size->saw_flat && is_saturated(response)) return settle_on_flat(size, setting);
  note_effect(size, setting, response);
  size->absolute |= size->tries > 1;
  if (size->tries > 1 || !is_familiar(size, response)) size->settled = response;
  size->flat = RESPONSIVE;
  return 0;
}

static double nearby(const Setting *setting) { return NEARBY * larger(fabs(setting->x), 1); }

/* A tiny x may be no more than a zero with rounding error, and a modest one a poor first guess. */
static double lengthen_flat(StepSize *size, const Setting *setting, double step) {
  const bool searched =
      size->flat == FLAT_THROUGHOUT || (size->flat == FLAT_NEARBY && !setting->is_final);
  double next = step * (step < nearby(setting) ? FORWARD_SHORTENING : square(MOST_GROWTH));
  if (size->tries > 1) next = larger(next, USUAL_SHARE);
  if (step < nearby(setting) / 4) next = smaller(next, nearby(setting));
  if (searched) return 0;
  if (next > nearby(setting) * (setting->is_final ? FARTHEST : 1) || size->tries >= MOST_TRIES)
    return settle_on_flat(size, setting);
  return power_of_two(next);
}

/* The factor that would make the step the best. */
static double best_factor(const StepSize *size, const Setting *setting, Response response) {
  const double noise = noise_of(size, setting);
  const double a = noise / response.change, b = response.second / response.change;
  if (response.second > 4 * noise)
    return is_saturated(response) && size->noise == 0
               ? MOST_SHRINKING
               : clamp(cbrt(a / square(b)), MOST_SHRINKING, is_saturated(response) ? 0.2 : 1);
  /* With no curvature to be seen, c is taken to curve once it has changed by the size of its terms.
   */
  const double wanted = square(cbrt(noise / larger(setting->terms, noise * MOST_GROWTH)));
  return clamp(a / wanted / (size->noise > 0 ? 3 : 1), 1, MOST_GROWTH);
}

static bool will_do(const StepSize *size, const Setting *setting, Response response) {
  const double noise = noise_of(size, setting);
  if (noise / response.change + square(response.second / response.change) <= GOOD_ERROR)
    return true;
  return size->tries == 1 && is_familiar(size, response) &&
         response.second <= ALIKE * larger(size->settled.second, noise);
}

/* Moves the step by that factor, but not back to where it has been found wanting. */
static double improve(StepSize *size, const Setting *setting, Response response) {
  const double factor = best_factor(size, setting, response), least_move = 8;
  if (factor > 1 / NEAR_BEST && factor < NEAR_BEST) return 0;
  *(factor > 1 ? &size->too_small : &size->too_large) = response.step;
  const bool is_short = factor < 1 && size->noise == 0; /* so that noise can show itself */
  double next = power_of_two(response.step * (is_short ? smaller(factor, 1 / least_move) : factor));
  if (next <= size->too_small || next >= size->too_large)
    next = power_of_two(sqrt(size->too_small) * sqrt(size->too_large));
  next = larger(next, least_step(size, setting->x));
  if (size->too_large > NEAR_BEST * size->too_small) return next != response.step ? next : 0;
  return factor < 1 && is_saturated(response) && size->too_small < response.step ? size->too_small
                                                                                 : 0;
}

/* Whether a step that dwarfs x has met the edge of a plateau, or a jump, and not a faint slope. */
static bool has_overreached(const Setting *setting, Response response) {
  return response.step > 2 * nearby(setting) && is_saturated(response) &&
         !is_rounding(setting, response);
}

/* On a kink the second difference shrinks only as the step does, so no step is better than another.
 */
static bool is_on_kink(const StepSize *size, const Setting *setting, Response response) {
  const Response before = size->last;
  const double ratio = response.step / before.step;
  return ratio < 1 && response.second > MOST_ROUNDING * noise_of(size, setting) &&
         fabs(response.second / (ratio * before.second) - 1) < SAME_KINK &&
         fabs(response.change / (ratio * before.change) - 1) < SAME_KINK;
}

/* The mean of the two slopes serves here, and the next point starts from the usual step. */
static double settle_on_kink(StepSize *size) {
  *size =
      (StepSize){.first = size->first, .longest_usual = size->longest_usual, .floor = size->floor};
  return 0;
}

/* Takes the usual step after all, as the last. */
static double give_up(StepSize *size, const Setting *setting) {
  *size = (StepSize){0};
  const double usual = step_size_begin(size, setting->x);
  size->given_up = true;
  return usual;
}

double step_size_next(StepSize *size, const Setting *setting, Response response) {
  if (size->tries == 0 && size->noise > 0 && !is_familiar(size, response)) {
    /* Noise belongs to the place where it was seen. */
    *size = (StepSize){0};
    if (step_size_begin(size, setting->x) != response.step) return size->first;
  }
  if (size->given_up) return settle(size, setting, response);
  if (is_rounding(setting, response)) response = (Response){.step = response.step};
  size->saw_flat |= is_flat(response);
  const Response before = size->last;
  const bool first = size->tries++ == 0;
  if (!first && response.step > before.step && has_overreached(setting, response)) {
    if (is_flat(before)) return settle_on_flat(size, setting);
    if (response.change < 2 * before.change) return give_up(size, setting);
  }

  if (!first && is_on_kink(size, setting, response)) return settle_on_kink(size);

  const bool noisy = !first && discover_noise(size, setting, response);
  size->last = response;
  if (noisy) {
    size->too_large = INFINITY;
    if (response.step < before.step) response = size->last = before;
    if (is_saturated(response)) response.step = larger(response.step, size->first);
  }
  if (is_flat(response) && isinf(size->too_large))
    return lengthen_flat(size, setting, response.step);
  const bool measured = response.step != before.step || first;
  const double next = will_do(size, setting, response) || size->tries >= MOST_TRIES
                          ? 0
                          : improve(size, setting, response);
  /* The derivative in hand is that of the last step tried, so an earlier one is tried again. */
  return next > 0 ? next : measured ? settle(size, setting, response) : response.step;
}
