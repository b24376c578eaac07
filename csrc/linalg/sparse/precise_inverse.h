/* The diagonal of the inverse of an ill-conditioned matrix that has been factorized. */
#ifndef NLS_LINALG_SPARSE_PRECISE_INVERSE_H
#define NLS_LINALG_SPARSE_PRECISE_INVERSE_H

#include "linalg/sparse/supernodal.h"

/* As inverse_diagonal, for a factor from precise_factorize. It is zero for a dependent column. */
bool precise_inverse_diagonal(const Supernodal *factor, double *diagonal);

#endif
