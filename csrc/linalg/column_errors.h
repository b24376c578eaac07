/* How well the columns of J are known. The dense and the sparse covariance both decide the rank by
 * this, and neither lets it depend on the number of rows. */
#ifndef NLS_LINALG_COLUMN_ERRORS_H
#define NLS_LINALG_COLUMN_ERRORS_H

#include "base/vector.h"

#include <float.h>

/* What stands out from an error is this many times larger. */
static const double ERROR_MARGIN = 4;
/* The relative error of an exact column, whose entries have been through some arithmetic. */
static const double LEAST_COLUMN_ERROR = 16 * DBL_EPSILON;
/* However poor a column is, it shows that its unknown has an effect. */
static const double MOST_COLUMN_ERROR = 0.01;

/* The relative error of column j, from estimates that may be NULL. */
static inline double column_error(const double *errors, Offset j) {
  return clamp(errors ? errors[j] : 0, LEAST_COLUMN_ERROR, MOST_COLUMN_ERROR);
}

#endif
