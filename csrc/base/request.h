/* How the resumable algorithms talk to whoever drives them.
 *
 * Each has a `begin` function, and an `advance` function to be called until it is no longer ASKING.
 * A parent passes its child's requests up, or answers them itself. */
#ifndef NLS_BASE_REQUEST_H
#define NLS_BASE_REQUEST_H

#include "nls.h"

typedef enum Progress {
  RUNNING, /* between two phases; `advance` never returns it */
  ASKING,  /* answer the request and advance again */
  DONE,
  HALTED /* the solve is over, and the context's inform says why */
} Progress;

/* A request beside those of nls_status, to a caller that supplies triangles: for the n values of
 * J'c''[v, v]. */
enum { EVAL_SECOND_ORDER = 11 };

/* Everything is in the core's terms: weights already applied, matrices in their internal form. */
typedef struct Request {
  enum nls_status kind;
  const double *y; /* for H */
  const double *v; /* for products, P and the preconditioner */
  bool transpose;
  const double *root_weights; /* for c: in place of the problem's own, unless NULL */
  /* For differences: the x to evaluate at, in place of that of the point in question. c is then
   * wanted as the user gives it, and NaN if it is undefined. */
  const double *elsewhere;
  bool is_difference; /* it is counted as one */
  bool is_probe;      /* only a check has chosen this x, which may be far from any sensible one */
  double *out;        /* to be overwritten with the answer */
  bool failed;        /* set by whoever answers; the iteration alone looks at it */
} Request;

static inline Progress ask(Request *request, Request question) {
  *request = question;
  return ASKING;
}

#endif
