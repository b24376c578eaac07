/* The check of a stall: it makes the proposal STATIONARY, SLOPING or PLATEAU. */
#ifndef NLS_ITERATION_CHECKS_SLOPES_H
#define NLS_ITERATION_CHECKS_SLOPES_H

#include "iteration/checks/candidate.h"

/* If the steepest few lead nowhere, the rest will not. */
enum { MOST_SLOPES = 4 };

typedef struct Slopes {
  enum { SLOPES_CHOOSE, SLOPES_AFTER_ONE, SLOPES_AFTER_LANDING, SLOPES_AFTER_VANISHED } phase;
  const bool *at_kink;
  int tried[MOST_SLOPES], count; /* the unknowns that were moved alone */
  int sloping;  /* the first of them that f was not shown to be least along, or -1 */
  int vanished; /* one of the unknowns in the long probe */
  int retries;  /* of the probe in hand, at other lengths */
} Slopes;

/* Whether J says that moving some one unknown would lower f by more than its noise. */
bool slopes_remain(const Candidate *candidate);

/* `at_kink` is NULL, or marks the unknowns whose slopes mean nothing. */
void slopes_begin(Slopes *self, const bool *at_kink);
Progress slopes_advance(Slopes *self, Candidate *candidate);

#endif
