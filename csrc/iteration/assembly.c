/* Puts an iteration together from the parts that its method names. */
#include "iteration/iteration.h"
#include "iteration/tensor_step.h"

static void create_vectors(Point *point, Arena *arena, const Problem *problem) {
  point->x = ALLOCATE(arena, double, problem->n);
  point->g = ALLOCATE(arena, double, problem->n);
  point->c = ALLOCATE(arena, double, problem->m);
  point->plain_c = problem->weighted ? ALLOCATE(arena, double, problem->m) : point->c;
}

static void create_point(Point *point, Arena *arena, const Problem *problem, const Method *method) {
  create_vectors(point, arena, problem);
  point->column_norms = ALLOCATE(arena, double, problem->n);
  point->J = matrix_like(arena, &problem->J);
  if (method->uses_hessian) point->H = matrix_like(arena, &problem->H);
}

static LinearSolver *create_linear_solver(Context *context, Arena *arena, const Problem *problem,
                                          const Method *method) {
  LinearSolver *solver = NULL;
  if (method->linear_solver == NLS_LINEAR_SOLVER_SVD)
    solver = svd_solver_create(context, arena, problem->n, problem->m);
  else if (method->route == ROUTE_DENSE)
    solver = dense_solver_create(context, arena, problem->n, problem->m, method->linear_solver);
  if (method->route == ROUTE_SPARSE)
    solver = sparse_solver_create(context, arena, &problem->J,
                                  method->uses_hessian ? &problem->H : NULL, method->linear_solver);
  if (!solver && !arena->failed && method->route != ROUTE_LANCZOS &&
      (method->linear_solver != NLS_LINEAR_SOLVER_AUTO ||
       model_kind(method->model)->needs_factorization)) {
    halt_for_memory(context, "the factors (the default model and linear_solver need none)");
    arena->failed = true;
  }
  return solver;
}

/* A model without J in its Hessian has diagonal equations, if the norm is diagonal too. */
static void create_minimizers(Iteration *it, Arena *arena, const Problem *problem,
                              const Method *method) {
  LinearSolver *direct = create_linear_solver(it->context, arena, problem, method);
  minimizer_create(&it->minimizer, it->context, arena, direct, it->n, it->m);
  it->stepper = &it->minimizer;
  if (!direct || !model_kind(method->model)->without_jacobian || !norm_is_diagonal(method->norm) ||
      method->linear_solver != NLS_LINEAR_SOLVER_AUTO)
    return;
  LinearSolver *diagonal = band_solver_create(arena, it->n);
  it->stepper = ALLOCATE(arena, Minimizer, 1);
  if (it->stepper) minimizer_create(it->stepper, it->context, arena, diagonal, it->n, 0);
}

static Globalization *create_step_rule(const Iteration *it, Arena *arena, const Method *method) {
  switch ((enum nls_globalization)method->globalization) {
  case NLS_GLOBALIZATION_TRUST_REGION: return trust_region_create(it->context, arena, it->stepper);
  case NLS_GLOBALIZATION_DOGLEG:
    return dogleg_create(it->context, arena, it->stepper, it->n, it->m);
  case NLS_GLOBALIZATION_LINE_SEARCH:
    return line_search_create(it->context, arena, it->stepper, it->n);
  case NLS_GLOBALIZATION_REGULARIZATION: break;
  }
  return regularization_create(it->context, arena, it->stepper,
                               model_kind(method->model)->inner_model ? 2 : 3);
}

Iteration *iteration_create(Context *context, Arena *arena, const Problem *problem,
                            const Method *method) {
  const int n = problem->n, m = problem->m;
  const ModelKind *kind = model_kind(method->model);
  Iteration *it = ALLOCATE(arena, Iteration, 1);
  if (!it) return NULL;
  *it = (Iteration){.context = context, .n = n, .m = m};
  create_point(&it->points[0], arena, problem, method);
  create_point(&it->points[1], arena, problem, method);
  create_vectors(&it->refuge, arena, problem);
  it->extents = (Extents){ALLOCATE(arena, double, n), ALLOCATE(arena, double, n)};
  it->step.s = ALLOCATE(arena, double, n);

  create_minimizers(it, arena, problem, method);
  const bool direct = it->minimizer.direct != NULL;
  const ModelSetup setup = {context, &problem->J, method->uses_hessian ? &problem->H : NULL, direct,
                            .dense = direct && method->route == ROUTE_DENSE &&
                                     method->linear_solver != NLS_LINEAR_SOLVER_SVD};
  it->model = kind->create(arena, &setup);
  if (arena->failed) return NULL;
  it->globalization = create_step_rule(it, arena, method);
  derivatives_create(&it->derivatives, context, arena, it->model, &problem->J);
  norm_create(&it->norm, context, arena, &problem->J, setup.H);
  judge_create(&it->judge, context->control, &it->extents, arena, n, m, method->history);
  stopping_create(&it->stopping, context, arena, &it->minimizer, &it->judge);
  if (kind->inner_model) it->tensor = tensor_step_create(context, arena, problem, method);
  return arena->failed ? NULL : it;
}
