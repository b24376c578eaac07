#include "binding.h"

const char *host_routine_name(int number) {
#define NAME_ROUTINE(Type, name) #name,
  static const char *const names[] = {BLAS_ROUTINES(NAME_ROUTINE) NULL};
  return names[number];
}

void host_set_routine(Host *host, int number, void (*routine)(void)) {
#define SET_ROUTINE(Type, name)                                                                    \
  if (number-- == 0) host->blas.name = (Type *)routine;
  BLAS_ROUTINES(SET_ROUTINE)
}
