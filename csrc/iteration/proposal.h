/* A proposal to end the solve at the current point. It is no verdict until it has been verified. */
#ifndef NLS_ITERATION_PROPOSAL_H
#define NLS_ITERATION_PROPOSAL_H

#include "linalg/linear_solver.h"

typedef struct Proposal {
  enum {
    GO_ON,            /* there is none */
    WITHIN_TOLERANCE, /* a test holds that the caller has turned on, or loosened */
    ZERO_RESIDUAL,    /* c is zero, or the step that would make it so is negligible */
    STATIONARY,       /* f has no slope: this may be a minimum, a saddle or a plateau */
    OBSTRUCTED,       /* a step fell short of the model, though too short for curvature to tell */
    NEARLY_DONE,      /* a step fell short, where the model expects no significant gain */
    CRAWLING,         /* many steps in a row have gained little */
    STALLED, /* the steps get nowhere, or x is on a kink. The slopes are yet to be checked */
    /* The failures, which only a check can set: */
    SLOPING,   /* f can still fall along `unknown`, but no step there is accepted */
    TOO_HEAVY, /* residual number `unknown` stops the steps, and may hide a way down */
    PLATEAU    /* `unknown` has all but ceased to affect c, and f may fall further on */
  } kind;
  Cause cause; /* of WITHIN_TOLERANCE, ZERO_RESIDUAL and STATIONARY: the successes */
  int unknown;
  /* The test's factorization of J'J, if it has shown the columns of J that are not zero or held to
   * be independent; else NULL. */
  LinearSolver *full_rank_factor;
  bool is_on_few_kinks; /* so few that the checks have followed them all */
  bool is_overdue;      /* of CRAWLING: it has gone on for long */
} Proposal;

/* The steps could go on, and will if the checks that this asks for find nothing. */
static inline bool proposal_is_suspicion(Proposal proposal) {
  return proposal.kind == OBSTRUCTED || proposal.kind == NEARLY_DONE || proposal.kind == CRAWLING;
}

static inline bool proposal_is_success(Proposal proposal) {
  return proposal.kind == WITHIN_TOLERANCE || proposal.kind == ZERO_RESIDUAL ||
         proposal.kind == STATIONARY;
}

#endif
