/* Lightens heavy residuals, and then restores their weights by stages. */
#ifndef NLS_ITERATION_CONTINUATION_H
#define NLS_ITERATION_CONTINUATION_H

#include "base/request.h"
#include "iteration/proposal.h"
#include "steps/point.h"
#include "steps/problem.h"

typedef struct Continuation {
  const Problem *problem;
  /* The check of heavy residuals sets these. */
  double *measured; /* how many times each row of J now outweighs the light ones */
  int heaviest;

  double *heaviness;      /* the same with the true weights */
  int revisions;          /* of that, in this round */
  bool is_revised;        /* the present stage is to be made again */
  bool is_changing;       /* the current point has not yet been brought to the new weights */
  bool is_possible;       /* the rows are the same at every point */
  int rounds;             /* that have begun in this solve */
  bool is_relaxed;        /* some factor is below 1 */
  bool is_doubtful;       /* some stage of this round may have ended short of its minimum */
  double cap;             /* on the heaviness, in this stage */
  double *factors;        /* by which c and the rows of J are scaled */
  double *weights;        /* the factors times the problem's own root_weights */
  double *change;         /* in the factors, from the last stage */
  double first_length;    /* the most that the first step of this stage may be, in the units of c */
  double least_objective; /* below which f cannot go near here; or -INFINITY if that is not known */
  double *plain_c[2],
      *row_scale[2]; /* for the points of a problem that has no weights of its own */
} Continuation;

void continuation_create(Continuation *self, Arena *arena, const Problem *problem,
                         bool is_possible);

/* Forgets the last solve, and undoes what it did to the points. */
void continuation_restart(Continuation *self, Point points[2]);

/* Whether a first stage could begin now. */
bool continuation_can_begin(const Continuation *self);

/* The same, or whether the present one could be made again. */
bool continuation_can_help(const Continuation *self);

/* After a check within a stage: whether some rows have proved far heavier than they first seemed,
 * as one does under a loss, or when differenced near its kink. The stage is then to be made again.
 */
bool continuation_revise(Continuation *self);

/* Sets the weights of the next stage, which may be the true ones. The proposal is that which ends a
 * stage at `at`, which is one of the points. */
void continuation_advance(Continuation *self, Point points[2], Point *at, Proposal proposal);

/* Brings c and a matrix J to those weights, unless there is a robust loss. With one they must be
 * asked for again. */
void continuation_rescale(const Continuation *self, Point *at);

/* Takes note of c with the new weights. Its g and the norms of its columns are left to the caller.
 */
void continuation_arrive(Continuation *self, Point *at);

/* Asks for c at a point, with the present weights. */
static inline Progress continuation_ask(const Continuation *self, const Point *point,
                                        Request *request) {
  ask(request, (Request){NLS_EVAL_C, .out = point->c});
  if (self->is_relaxed) request->root_weights = self->weights;
  return ASKING;
}

/* The norm of c with its true weights. Under a robust loss that is not known, and is infinite. */
double continuation_true_norm(const Continuation *self, const Point *point);

/* Whether the stages have shown that f, with its true weights, is as low as it can be near here.
 * The rounding error in c adds its square to f. Noise that has been measured does not count, since
 * it may be a one-sided row that a sample has reached. */
bool continuation_confirms(const Continuation *self, const Point *at, double rounding);

/* Whether the stages have reached true weights that are light enough for the usual tests. */
bool continuation_ended_light(const Continuation *self);

#endif
