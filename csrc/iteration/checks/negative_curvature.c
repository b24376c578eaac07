/* The Hessian of f is B = J'J + H(x, c). Conjugate gradients on B p = r cannot reduce the part of r
 * along an eigenvector whose eigenvalue is negative, unless they meet a direction p for which
 * p'B p < 0. So from a random r they either converge, and x is a minimum, or find a way down.
 * Preconditioned by J'J, they converge in a step or two where H is small.
 *
 * Each step needs B p. That is exact if H is known at x, and otherwise (g(x + t p) - g(x)) / t. */
#include "iteration/checks/negative_curvature.h"

void negative_curvature_create(NegativeCurvature *self, const Blas *blas, Arena *arena, int n,
                               int m) {
  cg_create(&self->cg, arena, n);
  product_create(&self->product, blas, arena, n, m);
  self->solution = ALLOCATE(arena, double, n);
  self->rows = ALLOCATE(arena, double, m);
}

/* A long move of an unknown: one that would change c by its own norm, or the unknown by its size.
 */
static double reach_of(const Candidate *candidate, int j) {
  const Point *at = candidate->at;
  const double size = size_of_unknown(candidate, j), by_effect = at->norm_c / at->column_norms[j];
  if (WILD_MOVE * size > by_effect && candidate->extents->x[j] > 0) return smaller(size, by_effect);
  return by_effect > WILD_MOVE * larger(size, 1) ? size : by_effect;
}

/* The root of the diagonal preconditioner. */
static double scale_of(const Candidate *candidate, int j) {
  return candidate->at->norm_c / reach_of(candidate, j);
}

static void clear_held(const Candidate *candidate, double *v) {
  for (int j = 0; j < candidate->n; j++)
    if (is_on_bound(candidate, j)) v[j] = 0;
}

/* The variance of r is the preconditioner, so that every eigenvector has about the same part of it.
 */
void negative_curvature_begin(NegativeCurvature *self, const Candidate *candidate) {
  const Point *at = candidate->at;
  const int n = candidate->n;
  double *r = self->cg.residual;
  uint64_t seed = 1;
  self->factor = candidate->proposal.full_rank_factor;
  for (int j = 0; j < n; j++)
    if (has_zero_column(candidate, j)) self->factor = NULL;
  if (self->factor) {
    vector_random(candidate->m, &seed, self->rows);
    vector_zero(n, r);
    matrix_multiply_transposed(self->product.blas, &at->J, 1, self->rows, r);
  } else {
    vector_random(n, &seed, r);
    for (int j = 0; j < n; j++) r[j] *= scale_of(candidate, j);
  }
  clear_held(candidate, r);
  self->quadratic = gauss_newton_at(at);
  /* Under a robust loss H leaves out the loss's own curvature. */
  if (at->has_hessian && !at->stiffness) self->quadratic.extra = &at->H;
  cg_begin(&self->cg, self->solution, MISSED_SADDLE / n, 0,
           smaller_int(n + 1, MOST_CURVATURE_STEPS));
  self->phase = NEGATIVE_SEARCH;
}

static void precondition(NegativeCurvature *self, const Candidate *candidate) {
  double *z = self->cg.preconditioned;
  vector_copy(candidate->n, self->cg.residual, z);
  if (self->factor) linear_solver_correct(self->factor, candidate->n, z);
  for (int j = 0; !self->factor && j < candidate->n; j++) z[j] /= square(scale_of(candidate, j));
  clear_held(candidate, z);
}

/* The multiple of the direction that moves no unknown by more than this share of its reach, and
 * keeps within the bounds. */
static double length_within(const NegativeCurvature *self, const Candidate *candidate,
                            double share) {
  double length = INFINITY;
  for (int j = 0; j < candidate->n; j++) {
    const double p = self->cg.direction[j];
    if (p == 0) continue;
    length = smaller(box_cut(candidate->box, j, copysign(share * reach_of(candidate, j), p)) / p,
                     length);
  }
  return length;
}

static Progress begin_product(NegativeCurvature *self, Candidate *candidate) {
  if (self->quadratic.extra) {
    product_begin(&self->product, &self->quadratic, self->cg.direction, self->cg.preconditioned);
    self->phase = NEGATIVE_MULTIPLY;
    return RUNNING;
  }
  self->length = length_within(self, candidate, CURVATURE_SAMPLE);
  vector_scale(candidate->n, self->length, self->cg.direction, candidate->s);
  self->phase = NEGATIVE_TAKE_GRADIENT;
  return ask_for_gradient(candidate);
}

static Progress search(NegativeCurvature *self, Candidate *candidate) {
  ConjugateGradients *cg = &self->cg;
  for (; cg->need < CG_SOLVED; cg_advance(cg)) {
    if (cg->need == CG_CURVATURE) return begin_product(self, candidate);
    if (cg->need == CG_PRECONDITION)
      precondition(self, candidate);
    else
      vector_add(cg->n, -cg->length, cg->preconditioned, cg->residual);
  }
  return DONE;
}

/* An unknown whose column is zero at a minimum is best left there, as Gauss-Newton's steps are slow
 * to bring it back. So the first probes leave out those that add to the curvature. */
static bool is_left_out(const NegativeCurvature *self, const Candidate *candidate, int j) {
  return self->leaves_out && has_zero_column(candidate, j) &&
         self->cg.direction[j] * self->cg.preconditioned[j] > 0;
}

/* The probe is shortened until it is accepted, or could gain nothing. */
static Progress probe(NegativeCurvature *self, Candidate *candidate, double length) {
  if (self->leaves_out &&
      !(-self->cg.curvature * square(length) / 2 > worthwhile_gain(candidate))) {
    self->leaves_out = false;
    length = length_within(self, candidate, 1);
  }
  const double promised = -self->cg.curvature * square(length) / 2;
  if (!(promised > worthwhile_gain(candidate))) return DONE;
  self->length = length;
  for (int j = 0; j < candidate->n; j++)
    candidate->s[j] = is_left_out(self, candidate, j) ? 0 : length * self->cg.direction[j];
  self->phase = NEGATIVE_BACKTRACK;
  return ask_for_probe(candidate, larger(worthwhile_gain(candidate), POOR_RATIO * promised));
}

/* Given B p in cg.preconditioned. */
static Progress take_product(NegativeCurvature *self, Candidate *candidate) {
  ConjugateGradients *cg = &self->cg;
  clear_held(candidate, cg->preconditioned);
  cg->curvature = vector_dot(cg->n, cg->direction, cg->preconditioned);
  if (cg->curvature < 0) {
    self->leaves_out = false;
    for (int j = 0; j < cg->n; j++) self->leaves_out |= has_zero_column(candidate, j);
    return probe(self, candidate, length_within(self, candidate, 1));
  }
  cg_advance(cg);
  self->phase = NEGATIVE_SEARCH;
  return RUNNING;
}

static Progress multiply(NegativeCurvature *self, Candidate *candidate, Request *request) {
  return product_advance(&self->product, request) == ASKING ? ASKING
                                                            : take_product(self, candidate);
}

/* Beside the edge of c's domain nothing can be told. */
static Progress take_gradient(NegativeCurvature *self, Candidate *candidate) {
  if (!isfinite(candidate->trial->norm_c)) return DONE;
  for (int j = 0; j < candidate->n; j++)
    self->cg.preconditioned[j] = (candidate->trial->g[j] - candidate->at->g[j]) / self->length;
  const double curvature =
      self->length * vector_dot(candidate->n, candidate->s, self->cg.preconditioned);
  const double linear_part = square(trial_change(candidate));
  if (self->cg.energy == 0 && fabs(curvature - linear_part) < ONLY_LINEAR * linear_part)
    return DONE;
  return take_product(self, candidate);
}

Progress negative_curvature_advance(NegativeCurvature *self, Candidate *candidate,
                                    Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (self->phase) {
    case NEGATIVE_SEARCH: progress = search(self, candidate); break;
    case NEGATIVE_MULTIPLY: progress = multiply(self, candidate, request); break;
    case NEGATIVE_TAKE_GRADIENT: progress = take_gradient(self, candidate); break;
    case NEGATIVE_BACKTRACK: progress = probe(self, candidate, BACKTRACKING * self->length); break;
    }
  return progress;
}
