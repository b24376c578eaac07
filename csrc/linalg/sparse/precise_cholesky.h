/* A factor of J'J that is as accurate as that of a QR factorization of J, and shows its rank. */
#ifndef NLS_LINALG_SPARSE_PRECISE_CHOLESKY_H
#define NLS_LINALG_SPARSE_PRECISE_CHOLESKY_H

#include "linalg/sparse/supernodal.h"
#include "matrix/normal.h"

/* Fills in a factor that was made for the pattern of `normal`, which has been assembled from a J
 * with no tiling. The columns of J have norm 1 or 0; `errors` and `checks_rows` are as in
 * dependence.h. A column that depends on earlier ones is that of the identity in L, and its sign
 * and reciprocal are zero, so that every solve and inverse holds its unknown at zero. Returns false
 * if the context has been halted, as it is if memory runs out. */
bool precise_factorize(Supernodal *factor, const NormalMatrix *normal, const Matrix *J,
                       const double *errors, bool checks_rows);

#endif
