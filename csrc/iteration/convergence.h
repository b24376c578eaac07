/* The stopping tests. Each proposes an end, or to go on; none ends the solve. */
#ifndef NLS_ITERATION_CONVERGENCE_H
#define NLS_ITERATION_CONVERGENCE_H

#include "iteration/noise.h"
#include "iteration/proposal.h"
#include "steps/globalization.h"

typedef struct Convergence {
  enum { CONVERGENCE_SCREEN, CONVERGENCE_SOLVE } phase;
  Context *context;
  Minimizer *minimizer;
  const Noise *noise;
  const Extents *extents;
  const Box *box;
  const Point *at;
  double reduction; /* of |c| by the last step; 1 if there was none */
  double along_worst_column;
  double first_norm_c, first_norm_g;
  double large_norm_c; /* the first, or less if heavy residuals made that large */
  /* The unregularized Gauss-Newton step. */
  Quadratic quadratic;
  const Metric *metric;
  Step step;
  double *remainder; /* c + J s */
} Convergence;

void convergence_create(Convergence *self, Context *context, Arena *arena, Minimizer *minimizer,
                        const Matrix *J, const Noise *noise, const Extents *extents,
                        const Box *box);

/* Forgets the last solve. */
void convergence_restart(Convergence *self);

/* Takes note that the weights have changed at this point. */
void convergence_reweigh(Convergence *self, const Point *at);

/* The tests that need no step. `outcome` is that of the step from the point before. Either may be
 * NULL. */
Proposal convergence_test_point(Convergence *self, const Point *at, const Point *from,
                                const Outcome *outcome);

/* The tests of that point's Gauss-Newton step. When they are DONE, they have set the proposal if
 * one holds. The metric serves only to precondition. */
void convergence_begin(Convergence *self, const Metric *metric);
Progress convergence_advance(Convergence *self, Proposal *proposal, Request *request);

/* How far an iterative solver should reduce its residual there: the further, the nearer the end. */
double convergence_forcing_term(const Convergence *self);

#endif
