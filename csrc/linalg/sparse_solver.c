/* The sparse route: block elimination or a general factorization, and refinement where it is
 * needed.
 *
 * A factor of A'A can be wrong by its rounding error times its condition. If that is large, a small
 * ridge keeps the factor definite, and it serves only to precondition conjugate gradients on the
 * augmented system's residuals, A s + r and A'(A s + r), which do not square the condition.
 *
 * Near a solution A hardly changes, and an old factor preconditions the same iteration so well that
 * a few solves take the place of a dear factorization. */
#include "base/vector.h"
#include "linalg/sparse/elimination.h"

#include <float.h>

static const double CONDITION_LIMIT = 1e11, LEAST_RIDGE = 1e-14, BORDER_RIDGE = 1e-12;

typedef struct SparseSolver {
  LinearSolver base;
  Context *context;
  enum nls_linear_solver method;
  Eliminator *eliminator;
  const Quadratic *quadratic;
  double factored_shift; /* negative if there is no factor that could be used again */
  double condition;
  bool needs_refinement;               /* the factor is not accurate by itself */
  bool has_step;                       /* `step` is already the minimizer */
  double *step, energy;                /* the last minimizer s, and -g's */
  double ridge;                        /* in the factor, as a share of the diagonal of A'A */
  double *shifts;                      /* shift M */
  double *residual, *direction, *work; /* of n */
  double *rows, *image;                /* of m */
} SparseSolver;

static Factorization try_factor(SparseSolver *self, double ridge) {
  const Quadratic *q = self->quadratic;
  self->ridge = ridge;
  for (int j = 0; j < q->n; j++) {
    self->work[j] = self->shifts[j] + ridge * square(q->column_norms[j]);
    if (self->work[j] == 0 && square(q->column_norms[j]) == 0 && quadratic_is_convex(q))
      self->work[j] = 1;
  }
  return self->eliminator->factorize(self->eliminator, q->root, q->extra, self->work);
}

/* Whether the last step gained at most this share of f, so that A can hardly have changed since. */
static bool last_step_within(const SparseSolver *self, double share) {
  const Quadratic *q = self->quadratic;
  return self->context->inform.factorizations > 0 && self->factored_shift >= 0 &&
         quadratic_is_convex(q) &&
         self->energy <= share * vector_dot(q->root->rows, q->residual, q->residual);
}

/* One step of inverse iteration on the matrix scaled to a unit diagonal, unless the shift alone
 * bounds its least eigenvalue well enough. */
static double estimate_condition(SparseSolver *self) {
  const Quadratic *q = self->quadratic;
  bool bounded = true;
  for (int j = 0; j < q->n && bounded; j++)
    bounded = CONDITION_LIMIT * self->shifts[j] >= square(q->column_norms[j]);
  if (bounded) return CONDITION_LIMIT;
  uint64_t seed = 1;
  vector_random(q->n, &seed, self->residual);
  vector_weigh(q->n, q->column_norms, self->residual, self->residual);
  vector_copy(q->n, self->residual, self->work);
  self->eliminator->solve(self->eliminator, self->work);
  return square(vector_weighted_norm(q->n, q->column_norms, self->work)) /
         fabs(vector_dot(q->n, self->residual, self->work));
}

/* residual = -A'rows - (S + shift M) s, where rows = A s + r. Without an r, g stands for A'r. */
static void form_residual(SparseSolver *self, const double *s) {
  const Quadratic *q = self->quadratic;
  for (int j = 0; j < q->n; j++) self->residual[j] = self->shifts[j] * s[j];
  if (q->extra) symmetric_multiply(q->extra, s, self->residual);
  if (!q->residual) vector_add(q->n, 1, q->gradient, self->residual);
  matrix_multiply_transposed(&self->context->host->blas, q->root, 1, self->rows, self->residual);
  vector_scale(q->n, -1, self->residual, self->residual);
}

/* Sets image = A direction, and returns the curvature along the direction. */
static double curvature(SparseSolver *self) {
  const Quadratic *q = self->quadratic;
  vector_zero(q->root->rows, self->image);
  matrix_multiply(&self->context->host->blas, q->root, 1, self->direction, self->image);
  vector_weigh(q->n, self->shifts, self->direction, self->work);
  if (q->extra) symmetric_multiply(q->extra, self->direction, self->work);
  return vector_dot(q->root->rows, self->image, self->image) +
         vector_dot(q->n, self->direction, self->work);
}

/* Finds the step, and its energy s'(B + shift M)s. Returns whether the share of that energy which
 * is still missing came within the tolerance. */
static bool refine(SparseSolver *self, double tolerance, int most_steps) {
  const Quadratic *q = self->quadratic;
  const int n = q->n, m = q->root->rows;
  double *s = self->step;
  if (q->residual)
    vector_copy(m, q->residual, self->rows);
  else
    vector_zero(m, self->rows);
  /* The rounding error of A'r, as the factor magnifies it along a null vector of A. */
  const double noise =
      10 * square(DBL_EPSILON) * vector_dot(m, self->rows, self->rows) / self->ridge;
  double last_missing = INFINITY;
  self->has_step = true;
  self->energy = 0;
  vector_scale(n, -1, q->gradient, self->residual);
  vector_zero(n, s);
  vector_zero(n, self->direction);
  for (int k = 0; k < most_steps; k++) {
    if (k > 0 && out_of_time(self->context)) break;
    if (k > 0) form_residual(self, s);
    vector_copy(n, self->residual, self->work);
    self->eliminator->solve(self->eliminator, self->work);
    const double missing = vector_dot(n, self->residual, self->work);
    if (!(missing > larger(tolerance * self->energy, noise))) {
      vector_add(n, 1, self->work, s);
      self->energy += larger(missing, 0);
      return true;
    }
    for (int j = 0; j < n; j++)
      self->direction[j] = self->work[j] + missing / last_missing * self->direction[j];
    const double length = missing / curvature(self);
    if (!(length > 0 && isfinite(length))) break;
    vector_add(n, length, self->direction, s);
    vector_add(m, length, self->image, self->rows);
    self->energy += length * missing;
    last_missing = missing;
  }
  return false;
}

/* Takes the old factor's step as it is, if the curvature along it is what that factor expects. */
static bool old_step_holds(SparseSolver *self) {
  const double expected =
      linear_solver_minimize_plainly(&self->base, self->quadratic, self->direction);
  vector_copy(self->quadratic->n, self->direction, self->step);
  self->has_step = true;
  self->energy = expected;
  return fabs(curvature(self) - expected) <= 0.02 * expected;
}

static bool old_factor_serves(SparseSolver *self) {
  const Footprint *size = &self->base.footprint;
  const double solves_per_factorization = size->work / (20 * (double)size->factor_entries);
  if (self->needs_refinement) return false;
  if (last_step_within(self, 1e-4) && old_step_holds(self)) return true;
  return solves_per_factorization >= 4 &&
         refine(self, 1e-2, (int)smaller(solves_per_factorization, 6));
}

static Factorization factorize(LinearSolver *base, const Quadratic *quadratic, const Metric *metric,
                               double shift) {
  SparseSolver *self = (SparseSolver *)base;
  const bool bordered = self->eliminator->bordered,
             automatic = self->method == NLS_LINEAR_SOLVER_AUTO;
  self->quadratic = quadratic;
  for (int j = 0; j < quadratic->n; j++) self->shifts[j] = shift * square(metric->scale[j]);
  /* A factor with a much larger shift says nothing of the directions where B is nearly singular. */
  const bool familiar = automatic && base->dear && !quadratic->pinned &&
                        self->factored_shift <= 2 * shift && last_step_within(self, 0.01);
  base->reused = familiar && old_factor_serves(self);
  if (base->reused) return FACTORIZED;

  Factorization outcome = try_factor(self, bordered ? BORDER_RIDGE : LEAST_RIDGE);
  while (outcome == INDEFINITE && quadratic_is_convex(quadratic) && self->ridge < 1e-4)
    outcome = try_factor(self, 100 * self->ridge);
  self->has_step = false;
  self->factored_shift = outcome == FACTORIZED && !quadratic->pinned ? shift : -1;
  if (outcome != FACTORIZED) return outcome;

  if (automatic && !bordered && !(familiar && self->condition < CONDITION_LIMIT / 100))
    self->condition = estimate_condition(self);
  self->needs_refinement = self->method == NLS_LINEAR_SOLVER_AUGMENTED || bordered ||
                           !(self->condition <= CONDITION_LIMIT);
  base->route = self->needs_refinement ? "augmented" : self->eliminator->route;
  return FACTORIZED;
}

static void solve(LinearSolver *base, double *b) {
  SparseSolver *self = (SparseSolver *)base;
  self->eliminator->solve(self->eliminator, b);
}

static double minimize(LinearSolver *base, double *s) {
  SparseSolver *self = (SparseSolver *)base;
  if (!self->has_step && self->needs_refinement) refine(self, 1e-14, 50);
  if (self->has_step)
    vector_copy(self->quadratic->n, self->step, s);
  else
    self->energy = linear_solver_minimize_plainly(base, self->quadratic, s);
  return self->energy;
}

/* An eliminator that is turned down is freed with its own arena. */
static Eliminator *choose_eliminator(Context *context, Arena *arena, const Matrix *A,
                                     const Matrix *S, enum nls_linear_solver method) {
  Eliminator *eliminator = NULL;
  for (int general = method != NLS_LINEAR_SOLVER_AUTO || S;
       general <= 1 && !eliminator && !arena->failed; general++) {
    Arena attempt = {0};
    eliminator = general ? general_eliminator_create(context, &attempt, A, S,
                                                     method != NLS_LINEAR_SOLVER_CHOLESKY)
                         : schur_eliminator_create(context, &attempt, A);
    arena->failed = attempt.failed;
    if (eliminator) arena_adopt(arena, &attempt);
    arena_release(&attempt);
  }
  return eliminator;
}

LinearSolver *sparse_solver_create(Context *context, Arena *arena, const Matrix *A, const Matrix *S,
                                   enum nls_linear_solver method) {
  static const LinearSolverTable table = {
      .factorize = factorize, .solve = solve, .minimize = minimize};
  const int n = A->columns;
  SparseSolver *self = ALLOCATE(arena, SparseSolver, 1);
  Eliminator *eliminator = choose_eliminator(context, arena, A, S, method);
  if (!eliminator) return NULL;
  *self = (SparseSolver){{&table, "", .dear = n > DEAR_ORDER, .footprint = eliminator->footprint},
                         context,
                         method,
                         eliminator,
                         .factored_shift = -1};
  self->shifts = ALLOCATE(arena, double, n);
  self->step = ALLOCATE(arena, double, n);
  self->residual = ALLOCATE(arena, double, n);
  self->direction = ALLOCATE(arena, double, n);
  self->work = ALLOCATE(arena, double, n);
  self->rows = ALLOCATE(arena, double, A->rows);
  self->image = ALLOCATE(arena, double, A->rows);
  return &self->base;
}
