/* Decides from the controls and the problem how a solve will run, or why it cannot. */
#ifndef NLS_ITERATION_METHOD_H
#define NLS_ITERATION_METHOD_H

#include "base/context.h"
#include "matrix/matrix.h"

/* begin types */

/* The requests, beyond those for c, that the caller of a solve can answer. */
enum Supply {
  SUPPLIES_JACOBIAN = 1,
  SUPPLIES_HESSIAN = 2,
  SUPPLIES_HPRODS = 4,
  SUPPLIES_PRECONDITIONER = 8,
  SUPPLIES_MAGIC_STEP = 16,
  SUPPLIES_PRODUCTS = 32, /* the first two come as products, not as matrices */
  SUPPLIES_LOSS = 64      /* in place of the one that the controls name */
};

/* end types */

typedef struct Problem {
  int n, m;
  Matrix J, H, P; /* shapes */
  int supplies;
  int differenced;            /* those of the first three supplies that are estimated */
  bool weighted;              /* c is not the user's own residuals, */
  bool robust;                /* and not in proportion to them */
  const double *root_weights; /* NULL if all are 1 */
  /* Each of these has n entries, or is NULL. */
  const double *lower, *upper;
  const double *x_scale;          /* the units of the Euclidean norm */
  const double *difference_steps; /* as shares of x, in place of the search for them */
} Problem;

typedef enum Route { ROUTE_DENSE, ROUTE_SPARSE, ROUTE_LANCZOS } Route;

/* All that decides which objects a solve needs, and how large they are: solves with equal methods
 * share them. Its members are all int, so that methods compare as bytes. */
typedef struct Method {
  int model, globalization, norm, linear_solver, route, products, uses_hessian;
  int differenced, robust, bounded;
  int history, krylov_limit, semi_bandwidth, icfs_vectors, memory_limit_kilobytes;
} Method;

/* The supplies that the controls need and that must be differenced, since they are not offered. */
int method_differenced(const Control *control, int offered);

/* Halts and returns false if the controls do not go together, or need what is not supplied. */
bool method_choose(Method *method, Context *context, const Problem *problem);

#endif
