#include "base/machine.h"

#include <stdbool.h>

static const double GUESSED_MEMORY = 8e9; /* where the system does not say */

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

static double seconds(FILETIME time) {
  return 1e-7 * (0x1p32 * time.dwHighDateTime + time.dwLowDateTime);
}

double clock_processor(void) {
  FILETIME created, ended, kernel = {0}, user = {0};
  (void)GetProcessTimes(GetCurrentProcess(), &created, &ended, &kernel, &user);
  return seconds(kernel) + seconds(user);
}

double clock_elapsed(void) {
  LARGE_INTEGER ticks, rate;
  (void)QueryPerformanceCounter(&ticks);
  (void)QueryPerformanceFrequency(&rate);
  return (double)ticks.QuadPart / (double)rate.QuadPart;
}

double machine_memory(void) {
  MEMORYSTATUSEX memory = {.dwLength = sizeof memory};
  return GlobalMemoryStatusEx(&memory) ? (double)memory.ullTotalPhys : GUESSED_MEMORY;
}

#else
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

double clock_processor(void) { return (double)clock() / CLOCKS_PER_SEC; }

double clock_elapsed(void) {
  struct timespec now = {0};
  (void)clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double machine_memory(void) {
  const long pages = sysconf(_SC_PHYS_PAGES);
  const double bytes = pages > 0 ? (double)pages * (double)sysconf(_SC_PAGESIZE) : GUESSED_MEMORY;
  struct rlimit cap;
  const bool capped = getrlimit(RLIMIT_AS, &cap) == 0 && (double)cap.rlim_cur < bytes;
  return capped ? (double)cap.rlim_cur : bytes;
}
#endif
