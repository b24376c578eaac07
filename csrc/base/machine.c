#include "base/machine.h"

#include <time.h>

#ifndef _WIN32
#include <sys/resource.h>
#include <unistd.h>
#endif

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

double machine_memory(void) {
  double bytes = 8e9; /* a guess, where the system does not say */
#ifdef _SC_PHYS_PAGES
  const long pages = sysconf(_SC_PHYS_PAGES);
  struct rlimit cap;
  if (pages > 0) bytes = (double)pages * (double)sysconf(_SC_PAGESIZE);
  if (getrlimit(RLIMIT_AS, &cap) == 0 && (double)cap.rlim_cur < bytes) bytes = (double)cap.rlim_cur;
#endif
  return bytes;
}
