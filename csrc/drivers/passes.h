/* Passes of a compiled problem's tapes over all its points.
 *
 * The points are cut into stripes, by their number alone, and threads take the stripes as they come
 * free. A sum is kept for each stripe and added up in order, so that no result depends on the
 * number of threads. */
#ifndef NLS_DRIVERS_PASSES_H
#define NLS_DRIVERS_PASSES_H

#include "base/atomic.h"
#include "tape/runner.h"

/* begin types */

/* What a tape's outputs are, at a point whose residual is c. */
typedef enum TapeKind {
  TAPE_VALUES,       /* c */
  TAPE_JACOBIAN,     /* c, and its derivative by each unknown */
  TAPE_HESSIAN,      /* c, and those entries of its Hessian that are not always zero */
  TAPE_PRODUCTS,     /* its Hessian times a direction */
  TAPE_SECOND_ORDER, /* c, its second derivative along a direction, and its gradient */
  TAPE_KINDS
} TapeKind;

/* The tapes read the same columns and the same inputs, of which the first n are the unknowns. The
 * last two have the direction as n more. A tape that a solve does not need may be NULL. */
typedef struct Tapes {
  int n;
  const Tape *of[TAPE_KINDS];
  const int *places; /* of the Hessian's entries, in its lower triangle by rows */
} Tapes;

/* Whoever waits for the fits. Its functions are called on its own thread, and return false to end
 * them all. */
typedef struct Caller {
  void *self;
  /* Called ten times a second, with the number of fits that have ended; may be NULL. */
  bool (*progress)(void *self, int ended);
  /* For a loss of the caller's own: rho, rho' and rho'' at m values z, one after the other. */
  bool (*loss)(void *self, const double *z, double *rho);
} Caller;

/* end types */

/* The outputs of a tape at a few points, in columns BLOCK_STRIDE apart, which a visitor may
 * overwrite. They are padded with zeros to a multiple of GROUP. */
typedef struct Panel {
  int thread, stripe;
  Offset first;
  int count, padded_count;
  double *outputs;
} Panel;

typedef void Visitor(void *job, const Panel *panel);

typedef struct Passes {
  Tapes tapes;
  int m, threads, stripes;
  Offset stripe_points;
  struct Worker *workers;

  /* The user of the passes sets these. */
  double *inputs;
  const double **columns;
  Caller caller;
  int ended;

  double work, last_heard; /* since the clock was last read; and when the caller was last called */
  Atomic stopped;
} Passes;

/* Whether the tapes agree with one another, as above. */
bool tapes_agree(const Tapes *tapes);

/* The tapes must outlive the passes. On a lack of memory the arena fails. */
void passes_create(Passes *passes, Arena *arena, const Tapes *tapes, int m, int threads);

/* Takes a new caller, which has not yet stopped anything. */
void passes_begin(Passes *passes, Caller caller);

/* The first stores m values of each output in turn, and the second shows the visitor each panel.
 * Both return false if the caller has stopped them. */
bool passes_store(Passes *passes, TapeKind kind, double *outputs);
bool passes_visit(Passes *passes, TapeKind kind, Visitor *visit, void *job);

#endif
