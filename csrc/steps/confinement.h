/* Solves the subproblem within a box, by solving it without one on a sequence of faces. */
#ifndef NLS_STEPS_CONFINEMENT_H
#define NLS_STEPS_CONFINEMENT_H

#include "linalg/face.h"
#include "steps/subproblem.h"

typedef struct Confinement {
  enum { ENTER_FACE, MINIMIZE_ON_FACE, SEARCH_PATH, DESCRIBE_STEP } phase;
  Subproblem problem;
  Step *step;
  Face face;
  Product product;
  int faces, most_faces;
  bool displaced;         /* some pinned unknown has been moved */
  double *reached, value; /* the best step within the box so far, and q there */
  double *tried, *image;  /* a step on the path, and B times that */
  double fraction, first_break;
  double uncut_length;
  double *awaited; /* the answer to a request, which is still to be restricted to the face */
} Confinement;

Confinement *confinement_create(const Blas *blas, Arena *arena, QuadraticSize size, bool dear);

/* `minimizer` solves on the faces. */
struct Minimizer;
void confinement_begin(Confinement *self, struct Minimizer *minimizer, const Subproblem *problem,
                       Step *step);
Progress confinement_advance(Confinement *self, struct Minimizer *minimizer, Request *request);

#endif
