/* The sparse route: block elimination or a general factorization, and refinement where it is
 * needed.
 *
 * A factor of A'A can be wrong by its rounding error times its condition. If that is large, a small
 * ridge keeps the factor definite, and it serves only to precondition conjugate gradients on the
 * augmented system's residuals, A s + r and A'(A s + r), which do not square the condition.
 *
 * Near a solution A hardly changes, and an old factor preconditions the same iteration so well that
 * a few solves take the place of an expensive factorization.
 *
 * The analysis tells what a factorization would cost. If that would pay for 200 steps of
 * conjugate gradients, as on a volume, they are tried first. Once they cost half as much as a
 * factorization without converging, the rest of the solve factorizes. */
#include "base/vector.h"
#include "linalg/conjugate_gradients.h"
#include "linalg/sparse/elimination.h"
#include "linalg/sparse/krylov.h"

#include <float.h>

/* Up to this condition, a step from the factor alone is right to about five digits. */
static const double CONDITION_LIMIT = 1e11;
/* As shares of the diagonal: just above its rounding error; more where a border, which is not
 * pivoted, divides by it; and the most that still leaves a useful preconditioner. */
static const double LEAST_RIDGE = 1e-14, BORDER_RIDGE = 1e-12, MOST_RIDGE = 1e-4;
/* If the last step gained at most these shares of f, the old factor is tried: as a preconditioner,
 * and as it is. */
static const double SMALL_GAIN = 0.01, TINY_GAIN = 1e-4;
/* The share of a step's energy that may be missing: with an old factor, and with a new one. */
static const double OLD_FACTOR_TOLERANCE = 1e-2, TOLERANCE = 1e-14;
/* An iteration may take this share of a factorization's time, since a step may need more solves. */
static const double KRYLOV_SHARE = 0.5;
/* The reduction of its residual, if the caller names none. */
static const double USUAL_FORCING = 0.01;
enum {
  FEWEST_KRYLOV_STEPS = 100, /* only a very well conditioned matrix needs fewer */
  KRYLOV_COST = 10, /* of an entry that a step reads, in the multiplications of a factorization */
  MOST_STEPS = 50,
  /* An old factor needs this many steps to be worth trying, and is too old if it needs more than:
   */
  FEWEST_OLD_STEPS = 4,
  MOST_OLD_STEPS = 6,
  SOLVE_COST = 20 /* of an entry of the factor, in the multiplications of a factorization */
};

typedef struct SparseSolver {
  LinearSolver base;
  Context *context;
  enum nls_linear_solver method;
  Eliminator *eliminator;
  const Quadratic *quadratic;
  double factored_shift; /* negative if there is no factor that could be used again */
  double condition;
  bool needs_refinement; /* the factor is not accurate by itself */
  bool has_step;         /* `step` is already the minimizer */
  double *step, energy;  /* the last minimizer s, and -g's */
  double ridge;          /* in the factor, as a share of the diagonal of A'A */
  double *shifts;        /* shift M */
  ConjugateGradients cg; /* whose vectors are also the work space */
  double *rows, *image;  /* of m */
  Krylov *krylov;        /* NULL unless it may be cheaper than the eliminator */
  int most_krylov_steps;
  bool iterating; /* it has taken the factor's place */
} SparseSolver;

/* Returns what is to be added to the diagonal. */
static const double *with_ridge(SparseSolver *self, double ridge) {
  const Quadratic *q = self->quadratic;
  self->ridge = ridge;
  for (int j = 0; j < q->n; j++) {
    self->cg.preconditioned[j] = self->shifts[j] + ridge * square(q->column_norms[j]);
    if (self->cg.preconditioned[j] == 0 && square(q->column_norms[j]) == 0 &&
        quadratic_is_convex(q))
      self->cg.preconditioned[j] = 1;
  }
  return self->cg.preconditioned;
}

static Factorization try_factor(SparseSolver *self, double ridge) {
  const Quadratic *q = self->quadratic;
  return self->eliminator->factorize(self->eliminator, q->root, q->extra, with_ridge(self, ridge));
}

static bool iterate(SparseSolver *self, double *b) {
  const double forcing = self->base.forcing > 0 ? self->base.forcing : USUAL_FORCING;
  return krylov_solve(self->krylov, b, forcing, self->most_krylov_steps);
}

/* Finds the step without a factor, unless this solve has changed over to one, or now should. */
static bool iteration_serves(SparseSolver *self) {
  const Quadratic *q = self->quadratic;
  if (!self->krylov || self->context->inform.factorizations > 0 || !quadratic_is_convex(q))
    return false;
  general_eliminator_assemble(self->eliminator, q->root, NULL, with_ridge(self, LEAST_RIDGE));
  krylov_prepare(self->krylov);
  vector_scale(q->n, -1, q->gradient, self->step);
  if (!iterate(self, self->step)) return false;
  self->has_step = true;
  self->energy = larger(-vector_dot(q->n, q->gradient, self->step), 0);
  self->base.route = "conjugate_gradients";
  return true;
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
  vector_random(q->n, &seed, self->cg.residual);
  vector_weigh(q->n, q->column_norms, self->cg.residual, self->cg.residual);
  vector_copy(q->n, self->cg.residual, self->cg.preconditioned);
  self->eliminator->solve(self->eliminator, self->cg.preconditioned);
  return square(vector_weighted_norm(q->n, q->column_norms, self->cg.preconditioned)) /
         fabs(vector_dot(q->n, self->cg.residual, self->cg.preconditioned));
}

/* residual = -A'rows - (S + shift M) s, where rows = A s + r. Without an r, g stands for A'r. */
static void form_residual(SparseSolver *self, const double *s) {
  const Quadratic *q = self->quadratic;
  for (int j = 0; j < q->n; j++) self->cg.residual[j] = self->shifts[j] * s[j];
  if (q->extra) symmetric_multiply(q->extra, s, self->cg.residual);
  if (!q->residual) vector_add(q->n, 1, q->gradient, self->cg.residual);
  matrix_multiply_transposed(&self->context->host->blas, q->root, 1, self->rows, self->cg.residual);
  vector_scale(q->n, -1, self->cg.residual, self->cg.residual);
}

/* Sets image = A direction, and returns the curvature along the direction. */
static double curvature(SparseSolver *self) {
  const Quadratic *q = self->quadratic;
  vector_zero(q->root->rows, self->image);
  matrix_multiply(&self->context->host->blas, q->root, 1, self->cg.direction, self->image);
  vector_weigh(q->n, self->shifts, self->cg.direction, self->cg.preconditioned);
  if (q->extra) symmetric_multiply(q->extra, self->cg.direction, self->cg.preconditioned);
  return vector_dot(q->root->rows, self->image, self->image) +
         vector_dot(q->n, self->cg.direction, self->cg.preconditioned);
}

/* Finds the step, and its energy s'(B + shift M)s. Returns whether the share of that energy which
 * is still missing came within the tolerance. */
static bool refine(SparseSolver *self, double tolerance, int most_steps) {
  const Quadratic *q = self->quadratic;
  const int n = q->n, m = q->root->rows;
  ConjugateGradients *cg = &self->cg;
  if (q->residual)
    vector_copy(m, q->residual, self->rows);
  else
    vector_zero(m, self->rows);
  /* The rounding error of A'r, as the factor magnifies it along a null vector of A. */
  const double noise =
      10 * square(DBL_EPSILON) * vector_dot(m, self->rows, self->rows) / self->ridge;
  vector_scale(n, -1, q->gradient, cg->residual);
  for (cg_begin(cg, self->step, tolerance, noise, most_steps); cg->need < CG_SOLVED;
       cg_advance(cg)) {
    if (cg->need == CG_PRECONDITION) {
      vector_copy(n, cg->residual, cg->preconditioned);
      self->eliminator->solve(self->eliminator, cg->preconditioned);
    } else if (cg->need == CG_CURVATURE) {
      cg->curvature = curvature(self);
    } else {
      if (out_of_time(self->context)) break;
      vector_add(m, cg->length, self->image, self->rows);
      form_residual(self, self->step);
    }
  }
  self->has_step = true;
  self->energy = cg->energy;
  if (cg->need != CG_SOLVED) return false;
  /* The factor is near enough to B for the last solve to be a correction in itself. */
  vector_add(n, 1, cg->preconditioned, self->step);
  self->energy += larger(cg->missing, 0);
  return true;
}

/* Takes the old factor's step as it is, if the curvature along it is what that factor expects. */
static bool old_step_holds(SparseSolver *self) {
  const double expected =
      linear_solver_minimize_plainly(&self->base, self->quadratic, self->cg.direction);
  vector_copy(self->quadratic->n, self->cg.direction, self->step);
  self->has_step = true;
  self->energy = expected;
  return fabs(curvature(self) - expected) <= 2 * OLD_FACTOR_TOLERANCE * expected;
}

static bool old_factor_serves(SparseSolver *self) {
  const Footprint *size = &self->base.footprint;
  const double solves_per_factorization = size->work / (SOLVE_COST * (double)size->factor_entries);
  if (self->needs_refinement || self->eliminator->reads_matrix) return false;
  if (last_step_within(self, TINY_GAIN) && old_step_holds(self)) return true;
  return solves_per_factorization >= FEWEST_OLD_STEPS &&
         refine(self, OLD_FACTOR_TOLERANCE, (int)smaller(solves_per_factorization, MOST_OLD_STEPS));
}

static Factorization factorize(LinearSolver *base, const Quadratic *quadratic, const Metric *metric,
                               double shift) {
  SparseSolver *self = (SparseSolver *)base;
  const bool bordered = self->eliminator->bordered,
             automatic = self->method == NLS_LINEAR_SOLVER_AUTO;
  self->quadratic = quadratic;
  for (int j = 0; j < quadratic->n; j++) self->shifts[j] = shift * square(metric->scale[j]);
  base->reused = self->iterating = iteration_serves(self);
  if (self->iterating) return FACTORIZED;
  if (self->krylov && out_of_time(self->context)) return ABANDONED;
  /* A factor with a much larger shift says nothing of the directions where B is nearly singular. */
  const bool wants_accuracy = base->forcing > 0 && base->forcing < USUAL_FORCING;
  const bool familiar = automatic && base->expensive && !quadratic->pinned && !wants_accuracy &&
                        self->factored_shift <= 2 * shift && last_step_within(self, SMALL_GAIN);
  base->reused = familiar && old_factor_serves(self);
  if (base->reused) return FACTORIZED;

  Factorization outcome = try_factor(self, bordered ? BORDER_RIDGE : LEAST_RIDGE);
  while (outcome == INDEFINITE && quadratic_is_convex(quadratic) && self->ridge < MOST_RIDGE)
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
  if (self->iterating)
    iterate(self, b);
  else
    self->eliminator->solve(self->eliminator, b);
}

static double minimize(LinearSolver *base, double *s) {
  SparseSolver *self = (SparseSolver *)base;
  if (!self->has_step && self->needs_refinement) refine(self, TOLERANCE, MOST_STEPS);
  if (self->has_step)
    vector_copy(self->quadratic->n, self->step, s);
  else
    self->energy = linear_solver_minimize_plainly(base, self->quadratic, s);
  return self->energy;
}

static bool has_full_rank(LinearSolver *base) {
  SparseSolver *self = (SparseSolver *)base;
  if (self->iterating) return false;
  const bool is_known = self->method == NLS_LINEAR_SOLVER_AUTO && !self->eliminator->bordered &&
                        self->condition < CONDITION_LIMIT;
  return is_known || estimate_condition(self) < CONDITION_LIMIT;
}

static void offer_iteration(SparseSolver *self, Arena *arena) {
  const Matrix *K = general_eliminator_matrix(self->eliminator);
  const double steps =
      KRYLOV_SHARE * self->base.footprint.work / (KRYLOV_COST * krylov_step_entries(K));
  if (self->eliminator->bordered || steps < FEWEST_KRYLOV_STEPS) return;
  self->krylov = krylov_create(self->context, arena, K);
  self->most_krylov_steps = (int)smaller(steps, K->rows);
}

/* An eliminator that is turned down is freed with its own arena. */
static Eliminator *choose_eliminator(Context *context, Arena *arena, const Matrix *A,
                                     const Matrix *S, enum nls_linear_solver method,
                                     bool *is_general) {
  Eliminator *eliminator = NULL;
  for (int general = method != NLS_LINEAR_SOLVER_AUTO || S;
       general <= 1 && !eliminator && !arena->failed; general++) {
    Arena attempt = {0};
    eliminator = general ? general_eliminator_create(context, &attempt, A, S,
                                                     method != NLS_LINEAR_SOLVER_CHOLESKY)
                         : schur_eliminator_create(context, &attempt, A);
    *is_general = general;
    arena->failed = attempt.failed;
    if (eliminator) arena_adopt(arena, &attempt);
    arena_release(&attempt);
  }
  return eliminator;
}

LinearSolver *sparse_solver_create(Context *context, Arena *arena, const Matrix *A, const Matrix *S,
                                   enum nls_linear_solver method, bool may_iterate) {
  static const LinearSolverTable table = {
      .factorize = factorize, .solve = solve, .minimize = minimize, .has_full_rank = has_full_rank};
  const int n = A->columns;
  SparseSolver *self = ALLOCATE(arena, SparseSolver, 1);
  bool is_general = false;
  Eliminator *eliminator = choose_eliminator(context, arena, A, S, method, &is_general);
  if (!eliminator) return NULL;
  *self = (SparseSolver){
      {&table, "", .expensive = n > EXPENSIVE_ORDER, .footprint = eliminator->footprint},
      context,
      method,
      eliminator,
      .factored_shift = -1};
  self->shifts = ALLOCATE(arena, double, n);
  if (may_iterate && is_general && method == NLS_LINEAR_SOLVER_AUTO && !S)
    offer_iteration(self, arena);
  self->step = ALLOCATE(arena, double, n);
  cg_create(&self->cg, arena, n);
  self->rows = RESERVE(arena, double, A->rows);
  self->image = RESERVE(arena, double, A->rows);
  return &self->base;
}
