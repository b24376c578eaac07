/* The check for residuals that outweigh the others so far that they hold the steps back. */
#ifndef NLS_ITERATION_CHECKS_HEAVY_RESIDUALS_H
#define NLS_ITERATION_CHECKS_HEAVY_RESIDUALS_H

#include "iteration/checks/candidate.h"
#include "iteration/continuation.h"

typedef struct HeavyResiduals {
  enum {
    HEAVY_MEASURE_ROWS,
    HEAVY_TALLY_ROWS,
    HEAVY_TAKE_SAMPLE,
    HEAVY_MEASURE_COLUMNS,
    HEAVY_TALLY_COLUMNS
  } phase;
  Continuation *continuation;
  double least;                 /* heaviness that matters to the caller */
  double light;                 /* the size of the largest light row; 0 until that is known */
  double woken;                 /* the size of the largest dormant row that the sample reached */
  double *moves;                /* X */
  double *sizes;                /* of the rows, under X */
  double *by_rows, *by_columns; /* the two sides of a product */
  int products;
  uint64_t seed;
  bool found;
} HeavyResiduals;

void heavy_residuals_create(HeavyResiduals *self, Arena *arena, Continuation *continuation, int n,
                            int m);

/* The move of an unknown by which the rows are first measured. */
double heavy_residuals_size(const Candidate *candidate, int j);

/* When the check is over, `found` says whether some row is heavier than `least`. The continuation
 * then has the measured heaviness of each. */
void heavy_residuals_begin(HeavyResiduals *self, const Candidate *candidate, double least);
Progress heavy_residuals_advance(HeavyResiduals *self, Candidate *candidate, Request *request);

#endif
