/* An ordering that draws a symmetric matrix's entries toward its diagonal. */
#ifndef NLS_LINALG_SPARSE_BANDWIDTH_H
#define NLS_LINALG_SPARSE_BANDWIDTH_H

#include "matrix/matrix.h"

/* The reverse Cuthill-McKee ordering: order[k] is the k-th unknown. False if memory ran out. */
bool order_for_bandwidth(const Matrix *S, int *order);

#endif
