/* Gets the derivatives at a point whose residuals are known: J, g, the norms of J's columns, and H
 * if the model wants it. */
#ifndef NLS_DERIVATIVES_DERIVATIVES_H
#define NLS_DERIVATIVES_DERIVATIVES_H

#include "derivatives/accuracy.h"
#include "models/model.h"

typedef struct Derivatives {
  enum {
    DERIVATIVES_JACOBIAN,
    DERIVATIVES_DIFFERENCE,
    DERIVATIVES_SURVEY,
    DERIVATIVES_SAMPLE,
    DERIVATIVES_TALLY,
    DERIVATIVES_HESSIAN,
    DERIVATIVES_CHECK
  } phase;
  Context *context;
  Model *model;
  const Box *box;
  Differences *differences; /* NULL if J is supplied */
  Accuracy accuracy;
  Point *at;
  const Point *from;
  bool gradient_only;
  enum nls_status culprit; /* when DONE: the request that gave unusable values, or 0 */
  /* For an implicit J. */
  int samples;
  uint64_t seed;
  double *sample, *image;
} Derivatives;

void derivatives_create(Derivatives *derivatives, Context *context, Arena *arena, Model *model,
                        const Problem *problem, const Box *box);

/* `from` is the point before, or NULL at the start; or `at` itself, to refine a provisional J. */
void derivatives_begin(Derivatives *derivatives, Point *at, const Point *from);
/* The same for a point at which only g is wanted. */
void derivatives_begin_gradient(Derivatives *derivatives, Point *at, const Point *from);
/* The same for a point whose weights have changed. A matrix J that `is_rescaled` is kept. */
void derivatives_begin_reweighed(Derivatives *derivatives, Point *at, bool is_rescaled);
Progress derivatives_advance(Derivatives *derivatives, Request *request);

#endif
