/* The sized update of Dennis, Gay and Welsch. With s the step, y the change in the gradient, and
 * v = (J+ - J)'c+, which is about H(x+, c+) s:
 *
 *   S := S min(1, |s'v / s'Ss|)      so that it fades as the residuals do
 *   S := S + (r y' + y r') / y's - (r's) y y' / (y's)^2,   r = v - S s,   after which S s = v.
 */
#include "models/secant_term.h"

#include "base/vector.h"
#include "matrix/structure.h"

void secant_term_create(SecantTerm *term, const Blas *blas, Arena *arena, int n) {
  const Matrix triangle = structure_of_band(arena, n, n - 1);
  if (arena->failed) return;
  *term = (SecantTerm){.blas = blas, .S = matrix_like(arena, &triangle)};
  term->s = ALLOCATE(arena, double, n);
  term->y = ALLOCATE(arena, double, n);
  term->v = ALLOCATE(arena, double, n);
  term->image = ALLOCATE(arena, double, n);
}

void secant_term_clear(SecantTerm *term) {
  vector_zero(matrix_entries(&term->S), term->S.values);
  term->S.version++;
}

void secant_term_update(SecantTerm *term, const Point *at, const Point *from) {
  const int n = term->S.rows;
  double *s = term->s, *y = term->y, *r = term->v;
  for (int j = 0; j < n; j++) {
    s[j] = at->x[j] - from->x[j];
    y[j] = at->g[j] - from->g[j];
  }
  vector_copy(n, at->g, term->v);
  matrix_multiply_transposed(term->blas, &from->J, -1, at->c, term->v);
  vector_zero(n, term->image);
  symmetric_multiply(&term->S, s, term->image);
  term->expected = vector_dot(n, s, term->image);
  term->observed = vector_dot(n, s, term->v);

  const double size = smaller(fabs(term->observed / term->expected), 1);
  const double ys = vector_dot(n, y, s);
  vector_add(n, -size, term->image, r);
  vector_scale(n, ys > 0 ? 1 / ys : 0, y, y);
  vector_add(n, -vector_dot(n, r, s) / 2, y, r);
  for (int i = 0; i < n; i++) {
    double *row = term->S.values + term->S.start[i];
    for (int j = 0; j <= i; j++) row[j] = size * row[j] + r[i] * y[j] + y[i] * r[j];
  }
  term->S.version++;
  if (vector_find_nonfinite(matrix_entries(&term->S), term->S.values) >= 0) secant_term_clear(term);
}
