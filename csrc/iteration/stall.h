/* Settles what it means when the model's steps have stopped making progress. */
#ifndef NLS_ITERATION_STALL_H
#define NLS_ITERATION_STALL_H

#include "iteration/judge.h"

enum { MOST_PROBES = 4, MOST_REVIVALS = 2 * MOST_PROBES };

/* The trials made since the stall began. Zero it to begin another. */
typedef struct Stall {
  int count;
  int tried[MOST_PROBES]; /* the unknowns that were moved alone */
  int cleared;   /* how many of them f curves along so sharply that it has nothing to gain */
  bool vanished; /* the trial in hand is of the unknowns whose columns have vanished */
  bool reviving; /* the trials are of silent unknowns, at a point that seemed a solution */
} Stall;

/* At a solution: whether an unknown is on a bound with no slope to keep it there, or has ceased to
 * affect c, so that only a trial can tell a minimum from a saddle or a plateau. */
bool stall_is_degenerate(const Judge *judge, const Point *at);

/* Halts with a verdict, or sets a step that should be tried first and returns RUNNING. */
Progress stall_next_probe(Stall *stall, Context *context, const Judge *judge, const Point *at,
                          Step *step);

/* Decides whether that step is accepted, which ends the stall. It may halt with a verdict. */
Progress stall_judge_probe(Stall *stall, Context *context, const Judge *judge, const Point *at,
                           const Step *step, Outcome *outcome);

/* Halts with success. */
Progress converge(Context *context, const Judge *judge, const Point *at, Criterion criterion,
                  const char *reason);

/* The largest part of c that lies along one column of J. */
double along_worst_column(const Point *at);

#endif
