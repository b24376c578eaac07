/* A dense secant approximation S of H(x, c), the part of f's Hessian that Gauss-Newton omits. */
#ifndef NLS_MODELS_SECANT_TERM_H
#define NLS_MODELS_SECANT_TERM_H

#include "steps/point.h"

typedef struct SecantTerm {
  const Blas *blas;
  Matrix S; /* a whole lower triangle */
  double *s, *y, *v, *image;
  double expected, observed; /* s'Ss before the last update, and s'v */
  bool needs_convexity;      /* S is sized but not updated if f was concave along the step */
} SecantTerm;

void secant_term_create(SecantTerm *term, const Blas *blas, Arena *arena, int n);
void secant_term_clear(SecantTerm *term);
/* Sizes S and updates it: by Bartholomew-Biggs's formula, or by that of Dennis, Gay and Welsch. */
void secant_term_update(SecantTerm *term, const Point *at, const Point *from, bool by_biggs,
                        enum nls_sizing sizing);

/* The sizing factor for the rules none, biggs and biggs_absolute. */
double sizing_by_residuals(enum nls_sizing rule, const Point *at, const Point *from);

#endif
