#include "iteration/method.h"

#include "base/vector.h"
#include "models/model.h"
#include "steps/norm.h"

static bool refuse(Context *context, enum nls_status status, const char *reason) {
  halt(context, status, "%s", reason);
  return false;
}

static bool check_supplies(Context *context, const Problem *problem) {
  const Control *control = context->control;
  const ModelKind *kind = model_kind(control->model);
  const bool products = problem->supplies & SUPPLIES_PRODUCTS;
  const char *missing = NULL;
  if (!(problem->supplies & SUPPLIES_JACOBIAN))
    missing = products ? "The solve needs products with the Jacobian: supply eval_jprod."
                       : "The solve needs the Jacobian: import a pattern for J and supply eval_j, "
                         "or solve without matrices.";
  else if (control->jacobian_available == 0)
    missing = "The solve needs the Jacobian, but jacobian_available is 0.";
  else if (kind->needs_hessian && !(problem->supplies & SUPPLIES_HESSIAN))
    missing = products ? "This model needs products with the Hessian H(x, y): supply eval_hprod."
                       : "This model needs the Hessian H(x, y): import a pattern for H and supply "
                         "eval_h.";
  else if (kind->inner_model && !(problem->supplies & SUPPLIES_HPRODS))
    missing = "A tensor model needs P(x, v): import a pattern for P and supply eval_hprods.";
  else if (control->norm == NLS_NORM_USER && !(problem->supplies & SUPPLIES_PRECONDITIONER))
    missing = "The user's norm (-3) needs the preconditioner: supply eval_prec.";
  else if (control->magic_step && !(problem->supplies & SUPPLIES_MAGIC_STEP))
    missing = "The control magic_step is on: supply the function magic_step.";
  return !missing || refuse(context, NLS_MISSING_FUNCTION, missing);
}

static bool check_combination(Context *context, const Problem *problem) {
  const Control *control = context->control;
  const ModelKind *kind = model_kind(control->model);
  const bool products = problem->supplies & SUPPLIES_PRODUCTS;
  const bool factorizes = control->linear_solver != NLS_LINEAR_SOLVER_AUTO &&
                          control->linear_solver != NLS_LINEAR_SOLVER_LANCZOS;
  const char *reason = NULL;
  if (factorizes && products)
    reason = "This linear_solver factorizes matrices, and the solve has only products. Use auto.";
  else if (factorizes && !control->subproblem_direct)
    reason = "This linear_solver factorizes, which subproblem_direct forbids. Change one of them.";
  else if (factorizes && control->norm == NLS_NORM_USER)
    reason = "This linear_solver needs the norm's matrix, and the user's norm (-3) gives only its "
             "inverse. Use auto or lanczos.";
  else if (factorizes && control->linear_solver != NLS_LINEAR_SOLVER_CHOLESKY &&
           kind->without_jacobian)
    reason = "This linear_solver factorizes J, which this model's Hessian does not hold. Use auto.";
  else if (control->linear_solver == NLS_LINEAR_SOLVER_AUGMENTED &&
           !norm_is_diagonal(control->norm))
    reason = "linear_solver augmented needs a diagonal norm: -1, 0, 1 or 2.";
  else if (norm_needs_matrices(control->norm) && products)
    reason = "Norms 2 to 8 are made from matrices, and the solve has only products. Use norm 0, 1, "
             "-1 or -3.";
  else if (control->norm == NLS_NORM_USER && kind->inner_model)
    reason =
        "A tensor model needs the lengths of arbitrary steps, which the user's norm (-3) cannot "
        "give. Use another norm.";
  else if (control->eta_successful > control->eta_very_successful ||
           control->eta_very_successful > control->eta_too_successful)
    reason =
        "eta_successful, eta_very_successful and eta_too_successful must not decrease, in that "
        "order.";
  return !reason || refuse(context, NLS_BAD_INPUT, reason);
}

/* Under auto this is a first choice, which yields to Lanczos if its factors turn out too large. */
static Route choose_route(const Control *control, const Problem *problem) {
  const double n = problem->n, m = problem->m;
  if (control->linear_solver == NLS_LINEAR_SOLVER_LANCZOS || !control->subproblem_direct ||
      problem->J.form == IMPLICIT || control->norm == NLS_NORM_USER)
    return ROUTE_LANCZOS;
  if (control->linear_solver == NLS_LINEAR_SOLVER_AUGMENTED) return ROUTE_SPARSE;
  if (control->linear_solver == NLS_LINEAR_SOLVER_QR) return ROUTE_DENSE;

  const bool automatic = control->linear_solver == NLS_LINEAR_SOLVER_AUTO;
  const bool mostly_zero =
      problem->J.form == SPARSE && (double)matrix_entries(&problem->J) < m * n / 4;
  const bool sparse_serves = norm_is_diagonal(control->norm) &&
                             (automatic || !model_kind(control->model)->without_jacobian);
  if (mostly_zero && sparse_serves && n > 100) return ROUTE_SPARSE;
  const bool dense_wastes = n > 3000 && (mostly_zero || m < n / 4);
  return automatic && dense_wastes ? ROUTE_LANCZOS : ROUTE_DENSE;
}

bool method_choose(Method *method, Context *context, const Problem *problem) {
  const Control *control = context->control;
  if (!check_supplies(context, problem) || !check_combination(context, problem)) return false;
  const bool offered = control->hessian_available > 0 && (problem->supplies & SUPPLIES_HESSIAN);
  *method = (Method){.model = control->model,
                     .norm = control->norm,
                     .linear_solver = control->linear_solver,
                     .route = choose_route(control, problem),
                     .products = problem->J.form == IMPLICIT,
                     .uses_hessian = model_kind(control->model)->needs_hessian ||
                                     (control->model == NLS_MODEL_DYNAMIC && offered),
                     .history = control->non_monotone > 0 ? control->non_monotone + 1 : 1,
                     .krylov_limit = control->glrt_control.itmax,
                     .semi_bandwidth = control->psls_control.semi_bandwidth,
                     .icfs_vectors = control->psls_control.icfs_vectors,
                     .memory_limit_kilobytes =
                         (int)clamp(floor(control->factorization_memory_limit / 1e3), -1, 2e9)};
  return true;
}
