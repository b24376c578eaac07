/* The tensor model of Bouaricha and Schnabel, with one past point:
 *
 *   c + J d + a (t'd)^2 / 2,   where t = M s for the way s back to that point,
 *
 * and a makes the model exact there. It is minimized, with the Gauss-Newton step's shift, from the
 * factorization H = J'J + shift M that gave that step. Given b = t'd the rest is linear. With
 *
 *   u = H^-1 J'c,   v = H^-1 J'a,   w = H^-1 t,   r = a - J v,   q = t'u + b + (t'v) b^2 / 2,
 *
 * the step is d = w q / t'w - u - v b^2 / 2, and b minimizes the quartic
 *
 *   q^2 / t'w + (c'r) b^2 + (r'r + shift v'Mv) b^4 / 4.
 *
 * If J lacks full rank, the same model is written about the last step e = -s in place of 0. Its
 * Jacobian there, J + (t'e) a t', has full rank as a rule, and is solved with by conjugate
 * gradients. */
#include "base/vector.h"
#include "linalg/conjugate_gradients.h"
#include "models/model.h"

/* A tilt changes H by rank two, so it is singular if this many iterations do not make up for it. */
enum { MOST_CG_STEPS = 20 };
static const double CG_TOLERANCE = 1e-14;
/* A scaled H with a condition above this has lost its rank to rounding. */
static const double SINGULAR_CONDITION = 1e13;
/* Halfway, in digits, between the rounding error of a scaled H and its diagonal. */
static const double RIDGE = 1e-8;
/* Minima of the quartic that are this close are taken for two roots of the model. */
static const double TIE = 1e-6;
/* A step descends if its cosine with the gradient is above this (Bouaricha and Schnabel). */
static const double LEAST_DESCENT = 1e-4;

typedef struct SecantTensor {
  Model base;
  Context *context;
  const Blas *blas;
  const Point *at, *from; /* `from` is NULL if there is no past point to use */
  LinearSolver *solver;
  const Metric *metric;
  double shift;
  double tilt;               /* t'e for the shifted model, else 0 */
  double *s, *t, *u, *v, *w; /* of n */
  double *a, *c, *rows;      /* of m; c is the model's value at its centre */
  ConjugateGradients cg;
} SecantTensor;

static void build(Model *base, const Point *at, const Point *from) {
  base->quadratic = gauss_newton_at(at);
  ((SecantTensor *)base)->from = from;
}

static void reject(Model *base, const Point *at, const Point *trial) {
  (void)at, (void)trial;
  ((SecantTensor *)base)->from = NULL;
}

/* out += alpha K x, and out = K'y, for the model's Jacobian K at its centre. */
static void multiply(const SecantTensor *self, double alpha, const double *x, double *out) {
  const Matrix *J = &self->at->J;
  matrix_multiply(self->blas, J, alpha, x, out);
  vector_add(J->rows, alpha * self->tilt * vector_dot(J->columns, self->t, x), self->a, out);
}

static void multiply_transposed(const SecantTensor *self, const double *y, double *out) {
  const Matrix *J = &self->at->J;
  vector_scale(J->columns, self->tilt * vector_dot(J->rows, self->a, y), self->t, out);
  matrix_multiply_transposed(self->blas, J, 1, y, out);
}

/* b = H^-1 b, with the tilt. Returns false if that H is singular. */
static bool solve(SecantTensor *self, double *b) {
  const int n = self->at->J.columns, m = self->at->J.rows;
  ConjugateGradients *cg = &self->cg;
  if (self->tilt == 0) {
    linear_solver_correct(self->solver, n, b);
    return true;
  }
  vector_copy(n, b, cg->residual);
  for (cg_begin(cg, b, CG_TOLERANCE, 0, MOST_CG_STEPS); cg->need < CG_SOLVED; cg_advance(cg)) {
    if (cg->need == CG_PRECONDITION) {
      vector_copy(n, cg->residual, cg->preconditioned);
      self->solver->table->solve(self->solver, cg->preconditioned);
    } else if (cg->need == CG_CURVATURE) {
      vector_zero(m, self->rows);
      multiply(self, 1, cg->direction, self->rows);
      cg->curvature = vector_dot(m, self->rows, self->rows);
    } else {
      multiply_transposed(self, self->rows, cg->preconditioned);
      vector_add(n, -cg->length, cg->preconditioned, cg->residual);
    }
  }
  return cg->need == CG_SOLVED;
}

static double quartic(const double k[4], double b) {
  return b * (k[0] + b * (k[1] + b * (k[2] + b * k[3])));
}

/* The minimizer of that quartic between two points where its slope is negative, then positive. */
static double bisect_slope(const double k[4], double low, double high) {
  for (int i = 0; i < 200 && low < high; i++) {
    const double b = (low + high) / 2;
    *(k[0] + b * (2 * k[1] + b * (3 * k[2] + b * 4 * k[3])) < 0 ? &low : &high) = b;
  }
  return (low + high) / 2;
}

/* Each minimum lies beyond one of the points of inflection, and within Cauchy's bound. If the two
 * tie, as when the model has two roots, the nearer to zero is taken. */
static double least_of_quartic(const double k[4]) {
  if (!(k[3] > 1e-30 * k[1])) return -k[0] / (2 * k[1]);
  const double bound = 1 + (fabs(k[0]) + 2 * fabs(k[1]) + 3 * fabs(k[2])) / (4 * k[3]);
  const double centre = -k[2] / (4 * k[3]),
               spread = sqrt(larger(square(centre) - k[1] / (6 * k[3]), 0));
  const double left = bisect_slope(k, -bound, centre - spread),
               right = bisect_slope(k, centre + spread, bound);
  const double near = fabs(left) < fabs(right) ? left : right, far = near == left ? right : left;
  return quartic(k, far) < quartic(k, near) - TIE * fabs(quartic(k, near)) ? far : near;
}

/* Sets t and a, scaled so that t's = 1. */
static void interpolate(SecantTensor *self) {
  const Point *at = self->at;
  const int n = at->J.columns, m = at->J.rows;
  for (int j = 0; j < n; j++) self->s[j] = self->from->x[j] - at->x[j];
  metric_multiply(self->metric, self->s, self->t);
  vector_scale(n, 1 / vector_dot(n, self->s, self->t), self->t, self->t);
  for (int i = 0; i < m; i++) self->a[i] = 2 * (self->from->c[i] - at->c[i]);
  matrix_multiply(self->blas, &at->J, -2, self->s, self->a);
  vector_copy(m, at->c, self->c);
  self->tilt = 0;
}

/* Whether H is singular in a way that matters to the model, as w = H^-1 t shows. */
static bool lacks_rank(const SecantTensor *self) {
  const int n = self->at->J.columns;
  const double *norms = self->at->column_norms;
  for (int j = 0; j < n && self->shift == 0; j++)
    if (norms[j] == 0 && self->t[j] != 0) return true;
  return square(vector_weighted_norm(n, norms, self->w)) >
         SINGULAR_CONDITION * vector_dot(n, self->t, self->w);
}

/* Moves the centre to e, and gives the factorization the ridge that a preconditioner needs. */
static bool shift_model(SecantTensor *self) {
  const Point *at = self->at;
  const double units = vector_weighted_norm(at->J.columns, at->column_norms, self->s) /
                       metric_length(self->metric, self->s);
  matrix_multiply(self->blas, &at->J, -1, self->s, self->c);
  vector_add(at->J.rows, 0.5, self->a, self->c);
  self->tilt = -1;
  self->shift = 0;
  self->context->inform.factorizations++;
  return self->solver->table->factorize(self->solver, &self->base.quadratic, self->metric,
                                        RIDGE * square(units)) == FACTORIZED;
}

/* Leaves the tensor step in w, or returns false if there is none. */
static bool minimize(SecantTensor *self, const Step *gauss_newton) {
  const int n = self->at->J.columns, m = self->at->J.rows;
  double *u = self->u, *v = self->v, *w = self->w;
  vector_copy(n, self->t, w);
  solve(self, w);
  vector_scale(n, -1, gauss_newton->s, u);
  if (lacks_rank(self)) {
    if (self->solver->pinned || !shift_model(self)) return false;
    vector_copy(n, self->t, w);
    multiply_transposed(self, self->c, u);
    if (!solve(self, w) || !solve(self, u)) return false;
  }
  multiply_transposed(self, self->a, v);
  if (!solve(self, v)) return false;
  vector_copy(m, self->a, self->rows);
  multiply(self, -1, v, self->rows);

  const double W = vector_dot(n, self->t, w), tu = vector_dot(n, self->t, u),
               tv = vector_dot(n, self->t, v) / 2;
  const double rr =
      vector_dot(m, self->rows, self->rows) + self->shift * square(metric_length(self->metric, v));
  const double coefficients[4] = {2 * tu, 1 + 2 * tu * tv + W * vector_dot(m, self->c, self->rows),
                                  2 * tv, square(tv) + W * rr / 4};
  const double b = least_of_quartic(coefficients), q = tu + b + tv * b * b;
  for (int j = 0; j < n; j++)
    w[j] = w[j] * q / W - u[j] - v[j] * b * b / 2 + self->tilt * self->s[j];
  return vector_find_nonfinite(n, w) < 0;
}

static double predicted_decrease(SecantTensor *self, const double *d) {
  const Point *at = self->at;
  const int m = at->J.rows;
  vector_scale(m, square(vector_dot(at->J.columns, self->t, d)) / 2, self->a, self->rows);
  matrix_multiply(self->blas, &at->J, 1, d, self->rows);
  return -vector_dot(m, self->rows, at->c) - vector_dot(m, self->rows, self->rows) / 2;
}

/* The slope of f along d, or 0 if d is all but orthogonal to the gradient. */
static double descending_slope(const Point *at, const double *d) {
  const int n = at->J.columns;
  const double slope = vector_dot(n, at->g, d);
  return slope < -LEAST_DESCENT * point_scaled_gradient(at) *
                     vector_weighted_norm(n, at->column_norms, d)
             ? slope
             : 0;
}

static void refine(Model *base, const Point *at, LinearSolver *solver, const Metric *metric,
                   Step *step) {
  SecantTensor *self = (SecantTensor *)base;
  if (!self->from) return;
  self->at = at;
  self->solver = solver;
  self->metric = metric;
  self->shift = step->shift;
  interpolate(self);
  if (!minimize(self, step)) return;

  /* A step that the rule has held back may not be made much longer. */
  const bool held_back = !step_is_free(step, SLIGHT_SHIFT);
  const double predicted = predicted_decrease(self, self->w);
  if (!(predicted > 0) || (held_back && metric_length(metric, self->w) > 2 * step->length)) return;
  vector_copy(at->J.columns, self->w, step->s);
  step->predicted = predicted;
  step->is_alternative = true;
  step->alternative_slope = descending_slope(at, step->s);
}

Model *secant_tensor_create(Arena *arena, const ModelSetup *setup) {
  static const ModelTable table = {.build = build, .reject = reject, .refine = refine};
  SecantTensor *self = ALLOCATE(arena, SecantTensor, 1);
  if (!self) return NULL;
  *self = (SecantTensor){
      .base = {.table = &table}, .context = setup->context, .blas = &setup->context->host->blas};
  double **const unknowns[] = {&self->s, &self->t, &self->u, &self->v, &self->w, NULL};
  double **const residuals[] = {&self->a, &self->c, &self->rows, NULL};
  for (int k = 0; unknowns[k]; k++) *unknowns[k] = ALLOCATE(arena, double, setup->J->columns);
  for (int k = 0; residuals[k]; k++) *residuals[k] = ALLOCATE(arena, double, setup->J->rows);
  cg_create(&self->cg, arena, setup->J->columns);
  return &self->base;
}
