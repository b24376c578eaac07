/* The one outer iteration. It asks its caller for every evaluation, and is resumed with the answer.
 */
#ifndef NLS_ITERATION_ITERATION_H
#define NLS_ITERATION_ITERATION_H

#include "iteration/derivatives.h"
#include "iteration/method.h"
#include "iteration/stall.h"
#include "iteration/stopping.h"
#include "steps/norm.h"

typedef enum Phase {
  EVALUATE_START,
  DIFFERENTIATE,
  ACCEPT,
  SHARPEN,
  BUILD_MODEL,
  TEST_CONVERGENCE,
  CHOOSE_STEP,
  CHOOSE_PROBE,
  REFINE_STEP,
  EVALUATE_TRIAL,
  OFFER_MAGIC_STEP,
  JUDGE_TRIAL,
  REJECT
} Phase;

typedef struct Iteration {
  Phase phase;
  bool resumed; /* the phase has asked for something, and has its answer */
  Context *context;
  int n, m;

  Point points[2];
  Point *current; /* NULL until the start has been accepted */
  Point *trial;   /* just after a move, the point that it came from */
  Point *subject; /* the point that a request is about */
  Point refuge;   /* the lowest point left by an uphill step; only x, c, g and their norms */
  bool has_refuge;
  Extents extents;
  Box *box;
  int arrivals; /* the points accepted so far */

  Step step;
  double *unrefined; /* the step before the model changed it, if there are bounds */
  bool afresh;       /* the model, the norm and the step rule are to start again at this point */
  bool stalled;      /* the steps are probes, not the model's */
  Stall stall;
  Outcome outcome;
  int earlier_factorizations; /* those made before this step */
  const char *route;          /* that gave the last step */

  Model *model;
  Globalization *globalization;
  Minimizer minimizer; /* of Gauss-Newton quadratics, and of most models' */
  Minimizer *stepper;  /* of this model's */
  struct TensorStep *tensor;
  Derivatives derivatives;
  Norm norm;
  Judge judge;
  Stopping stopping;
} Iteration;

/* Makes all that solves by this method need. Returns NULL if the arena fails. The context and the
 * problem must outlive it. */
Iteration *iteration_create(Context *context, Arena *arena, const Problem *problem,
                            const Method *method);

void iteration_begin(Iteration *iteration, const double *x);

/* Returns ASKING, or HALTED when the solve is over. A failed request must be marked as such. */
Progress iteration_advance(Iteration *iteration, Request *request);

/* Bookkeeping, for the point that has just been accepted, and for the step just found. */
void iteration_note_move(Iteration *iteration, const Point *from);
void iteration_note_step(Iteration *iteration);

/* The point to report, at any time: the solution, or else the lowest so far. Its c is NaN, or its
 * g or the values of its J NULL, if that is not known yet. It also brings the context's inform up
 * to date. */
Point iteration_conclude(Iteration *iteration);

#endif
