#include "base/clock.h"

#include <time.h>

static double seconds(struct timespec time) {
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

double clock_processor(void) { return (double)clock() / CLOCKS_PER_SEC; }

double clock_elapsed(void) {
  struct timespec now = {0};
#ifdef CLOCK_MONOTONIC
  (void)clock_gettime(CLOCK_MONOTONIC, &now);
#else
  (void)timespec_get(&now, TIME_UTC);
#endif
  return seconds(now);
}
