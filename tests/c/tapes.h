/* Exact decays, 3 exp(-t / 2), fitted by the driver from tapes that are written out by hand. */
#ifndef NLS_TESTS_TAPES_H
#define NLS_TESTS_TAPES_H

#include "api/controls.h"
#include "drivers/driver.h"

typedef struct Driven {
  int status, corrections; /* NLS_OUT_OF_MEMORY if no driver could be made */
  double values[2], covariance[2][2];
} Driven;

extern const Tapes DECAY_TAPES;
static const double NEAR_RATE = 0.6; /* a good start for k */

/* With no more than TALL_POINTS points. */
enum { TALL_POINTS = 66001 };
Driven drive_decay(const Control *control, int m, double rate);

/* Whether it converged to the truth, with the inverse of J'J there as its covariance. */
bool driven_is_right(const Driven *driven, int m);

#endif
