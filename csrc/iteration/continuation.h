/* Lightens heavy residuals, and then restores their weights by stages. */
#ifndef NLS_ITERATION_CONTINUATION_H
#define NLS_ITERATION_CONTINUATION_H

#include "iteration/proposal.h"
#include "steps/point.h"
#include "steps/problem.h"

typedef struct Continuation {
  const Problem *problem;
  /* The check of heavy residuals sets these before the first stage. */
  double *heaviness; /* how many times each row of J outweighs the light ones */
  int heaviest;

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

/* Begins the first stage, or ends one and begins the next, which may have the true weights.
 * The proposal is that which ends a stage. c and a matrix J are scaled anew at `at`, which is one
 * of the points. Its g and the norms of its columns are left to the caller. */
void continuation_advance(Continuation *self, Point points[2], Point *at, Proposal proposal);

/* Scales residuals that have just been evaluated. */
void continuation_scale(const Continuation *self, Point *point);

/* The norm of c with its true weights. */
double continuation_true_norm(const Continuation *self, const Point *point);

/* Whether the stages have shown that f, with its true weights, is as low as it can be near here.
 * `noise` is the norm of the rounding error in c, which adds its square to f. */
bool continuation_confirms(const Continuation *self, const Point *at, double noise);

/* Whether the stages have reached true weights that are light enough for the usual tests. */
bool continuation_ended_light(const Continuation *self);

#endif
