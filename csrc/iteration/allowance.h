/* The ends that a solve can be put to from outside: iterations, time, and the alive file. */
#ifndef NLS_ITERATION_ALLOWANCE_H
#define NLS_ITERATION_ALLOWANCE_H

#include "base/context.h"

/* The first makes the alive file. Both return RUNNING or HALTED. */
Progress allowance_start(Context *context);
Progress allowance_check(Context *context);

#endif
