/* Decides whether a point is a solution. */
#ifndef NLS_ITERATION_STOPPING_H
#define NLS_ITERATION_STOPPING_H

#include "iteration/judge.h"

typedef struct Stopping {
  enum { STOPPING_SCREEN, STOPPING_SOLVE } phase;
  Context *context;
  Minimizer *minimizer;
  const Judge *judge;
  const Extents *extents;
  const Point *at;
  bool plunging; /* c is falling so fast that the solution may just be far smaller than the start */
  double along_worst_column;
  double first_norm_c, first_norm_g;
  /* The unregularized Gauss-Newton step. */
  Quadratic quadratic;
  const Metric *metric;
  Step step;
  double *image; /* work space, for dear factorizations */
} Stopping;

void stopping_create(Stopping *stopping, Context *context, Arena *arena, Minimizer *minimizer,
                     const Judge *judge);

/* Forgets the last solve. */
void stopping_restart(Stopping *stopping);

/* The tests that need no step, for a newly accepted point. `outcome` is that of the step from
 * the point before, which is NULL at the start. Returns HALTED or RUNNING. */
Progress stopping_arrive(Stopping *stopping, const Point *at, const Point *from,
                         const Outcome *outcome);

/* The other tests of that point. They end HALTED if the solve is over, and DONE if it should go on.
 * The metric serves only to precondition. */
void stopping_begin(Stopping *stopping, const Metric *metric);
Progress stopping_advance(Stopping *stopping, Request *request);

/* How far an iterative solver should reduce its residual there: the further, the nearer the end. */
double stopping_forcing_term(const Stopping *stopping);

#endif
