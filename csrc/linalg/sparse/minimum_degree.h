/* An ordering that keeps the Cholesky factor sparse. */
#ifndef NLS_LINALG_SPARSE_MINIMUM_DEGREE_H
#define NLS_LINALG_SPARSE_MINIMUM_DEGREE_H

#include "base/context.h"
#include "matrix/matrix.h"

/* `graph` is from structure_of_graph; order[k] becomes the k-th unknown to eliminate. Returns false
 * if memory ran out, or the context was halted. */
bool order_by_minimum_degree(Context *context, const Matrix *graph, int *order);

#endif
