/* The positive definite M = Z'Z that gives steps their length, |s|_M = |Z s|. */
#ifndef NLS_LINALG_METRIC_H
#define NLS_LINALG_METRIC_H

#include "base/context.h"
#include "matrix/matrix.h"

/* With neither `scale` nor `factor`, M is the user's: only M^-1 v is to be had, by request. */
typedef struct Metric {
  int n;
  const double *scale; /* Z is this diagonal, or */
  /* Z is this triangle with its columns permuted: each row's first entry is its pivot, and the
   * others are in the columns of later pivots, in any order. */
  const Matrix *factor;
} Metric;

/* out = Z v, out += alpha Z'v, and out = M v, where `out` is not `v`. Not for the user's M. */
void metric_root(const Metric *M, const double *v, double *out);
void metric_add_root_transposed(const Metric *M, double alpha, const double *v, double *out);
void metric_multiply(const Metric *M, const double *v, double *out);
double metric_length(const Metric *M, const double *v);

/* out = M^-1 v. Returns RUNNING if that is done, and ASKING if it has to be asked for. */
Progress metric_solve(const Metric *M, const double *v, double *out, Request *request);

/* For when v'M^-1 v turns out negative, as only the user's M can make it. */
Progress halt_for_indefinite_metric(Context *context);

#endif
