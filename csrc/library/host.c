#include "library/host.h"

#include <stdio.h>

#define DECLARE_ROUTINE(Type, name) extern Type name##_;
BLAS_ROUTINES(DECLARE_ROUTINE)

static void print(int unit, const char *line) {
  (void)fprintf(unit == 6 ? stdout : stderr, "%s\n", line);
}

const Host *system_host(void) {
#define LINK_ROUTINE(Type, name) .name = name##_,
  static const Host host = {.blas = {BLAS_ROUTINES(LINK_ROUTINE)}, .print = print};
  return &host;
}
