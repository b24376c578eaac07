/* Whether the residuals of a fit look like noise. */
#ifndef NLS_DRIVERS_DIAGNOSIS_H
#define NLS_DRIVERS_DIAGNOSIS_H

#include <stdbool.h>

/* begin types */

typedef struct Diagnosis {
  double negligible; /* a chi-square that is only rounding error */
  bool doubts;       /* a better fit may exist */
  bool misses;       /* the residuals have structure far beyond their noise */
} Diagnosis;

/* For `count` fits, each with a row of m weighted values in every array: the data y; a constant,
 * which is 0 where a point is missing; the residuals r; and those again as `noise`, in the order of
 * a variable and with any outliers clipped. A chi-square up to `least_chisqr` is negligible. */
void diagnose(int count, int m, int parameters, double least_chisqr, const double *y,
              const double *ones, const double *r, const double *noise, Diagnosis *diagnoses);

/* A quick test on the rows of `noise` alone. Where it gives false, `misses` would be false too. */
void screen_for_misses(int count, int m, const double *noise, bool *may_miss);

/* end types */

#endif
