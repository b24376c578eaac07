/* Many independent curve fits of one model, advanced side by side.
 *
 * A batch has a few slots, each a session that takes the next fit as soon as its last one ends, so
 * that the work space stays in cache however many fits there are. The caller evaluates the model
 * for all the waiting fits at once:
 *
 *   request = batch_begin(batch, chunk)
 *   while request > 0
 *     request = batch_answer(batch, the model's values at the round's points)
 *
 * A fit never sees another's values, so its result does not depend on its company. */
#ifndef NLS_DRIVERS_BATCH_H
#define NLS_DRIVERS_BATCH_H

#include "api/session.h"

/* begin types */

typedef struct Batch Batch;

/* The fits to be made. Every array has one row a fit, and must outlive the rounds. */
typedef struct Chunk {
  int count;
  const double *starts;        /* n a fit */
  const double *data;          /* m a fit, all finite */
  const double *scales;        /* m a fit: 1 / sigma, or 0 where the datum is missing */
  const double *lower, *upper; /* n a fit, in place of the batch's bounds; or NULL */

  double *values;     /* n a fit */
  double *covariance; /* n by n a fit, as session_covariance gives it; only if the fit converged */
  double *residuals;  /* m a fit, scaled; or NULL */
  double *objective;
  int *status, *iterations;
  int *ranks;      /* of J; only if the fit converged */
  char *messages;  /* MESSAGE_SIZE a fit; only if the fit failed */
  Ending *endings; /* or NULL */
} Chunk;

typedef struct BatchSize {
  int slots;
  int rows; /* the most in a round; a fit that takes differences may have up to n */
} BatchSize;

/* The points that wait for one kind of answer, each a row of it. The arrays never move. */
typedef struct Round {
  int count;
  int ended;      /* how many fits the last call brought to an end */
  int *fits;      /* the fit that each is for */
  bool *probes;   /* whether only a check has chosen it */
  double *points; /* n arrays, one a parameter, each with room for size.rows */
  double *z;      /* for EVAL_LOSS, in place of the points: m arguments a row */
} Round;

/* Returns NULL if memory has run out, or if a session would refuse these arguments. The host must
 * outlive the batch. `supplies` may hold SUPPLIES_JACOBIAN and SUPPLIES_LOSS. */
Batch *batch_create(const Host *host, const Control *control, int n, int m, const double *lower,
                    const double *upper, BatchSize size, int supplies);
void batch_destroy(Batch *batch);
const Round *batch_round(const Batch *batch);

/* Takes on a chunk, in place of any other. This and batch_answer return the request of the next
 * round, or 0 once every fit has ended. */
int batch_begin(Batch *batch, const Chunk *chunk);

/* Answers the round with layers, each of which has m values for each of the round's rows: one layer
 * of the model's values, n of its derivatives, or three of the loss and its derivatives. */
int batch_answer(Batch *batch, const double *values);

/* end types */

#endif
