/* A dense secant approximation S of H(x, c), the part of f's Hessian that Gauss-Newton omits. */
#ifndef NLS_MODELS_SECANT_TERM_H
#define NLS_MODELS_SECANT_TERM_H

#include "steps/point.h"

typedef struct SecantTerm {
  const Blas *blas;
  Matrix S; /* a whole lower triangle */
  double *s, *y, *v, *image;
  double expected, observed; /* s'Ss before the last update, and s'v */
} SecantTerm;

void secant_term_create(SecantTerm *term, const Blas *blas, Arena *arena, int n);
void secant_term_clear(SecantTerm *term);
void secant_term_update(SecantTerm *term, const Point *at, const Point *from);

#endif
