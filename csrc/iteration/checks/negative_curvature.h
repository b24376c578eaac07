/* The check of a stationary point for a direction of any kind along which f curves downward. */
#ifndef NLS_ITERATION_CHECKS_NEGATIVE_CURVATURE_H
#define NLS_ITERATION_CHECKS_NEGATIVE_CURVATURE_H

#include "iteration/checks/candidate.h"
#include "linalg/conjugate_gradients.h"

typedef struct NegativeCurvature {
  enum { NEGATIVE_SEARCH, NEGATIVE_MULTIPLY, NEGATIVE_TAKE_GRADIENT, NEGATIVE_BACKTRACK } phase;
  ConjugateGradients cg;
  LinearSolver *factor; /* of J'J, as the preconditioner; or NULL for its diagonal */
  Quadratic quadratic;  /* with H, if that is known */
  Product product;
  double *solution, *rows;
  bool leaves_out; /* the probe in hand is only a part of the direction */
  double length;   /* of the sample or the probe, as a multiple of the direction */
} NegativeCurvature;

void negative_curvature_create(NegativeCurvature *self, const Blas *blas, Arena *arena, int n,
                               int m);
void negative_curvature_begin(NegativeCurvature *self, const Candidate *candidate);
Progress negative_curvature_advance(NegativeCurvature *self, Candidate *candidate,
                                    Request *request);

#endif
