/* A chunk of exact decays, a exp(-k t), for the tests of batches. */
#ifndef NLS_TESTS_DECAYS_H
#define NLS_TESTS_DECAYS_H

#include "api/controls.h"
#include "drivers/batch.h"

enum { DECAYS = 7, TIMES = 12, PARAMETERS = 2 };

typedef struct Decays {
  double starts[DECAYS][PARAMETERS], data[DECAYS][TIMES], scales[DECAYS][TIMES];
  double values[DECAYS][PARAMETERS], covariance[DECAYS][PARAMETERS][PARAMETERS];
  double objective[DECAYS];
  int ranks[DECAYS], status[DECAYS], iterations[DECAYS];
  char messages[DECAYS][MESSAGE_SIZE];
} Decays;

/* Each has its own a and k, and misses another datum. */
void decays_make(Decays *decays);

/* Returns false if no batch could be made. A loss that is supplied is soft_l1. */
bool decays_fit(Decays *decays, BatchSize size, int supplies);

/* Whether a fit converged to its true values, with the inverse of J'J there as its covariance. */
bool decay_is_right(const Decays *decays, int fit);

#endif
