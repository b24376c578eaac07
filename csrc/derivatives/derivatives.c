/* Without a matrix, the norms of J's columns are estimated from a few products J'z. If z has
 * independent entries of variance 1, the square of (J'z)_j has the mean |J_j|^2, in any units. */
#include "derivatives/derivatives.h"

#include "base/vector.h"

/* Later estimates can take fewer samples, since the norm keeps the largest. */
enum { FIRST_SAMPLES = 8, LATER_SAMPLES = 4 };

void derivatives_create(Derivatives *derivatives, Context *context, Arena *arena, Model *model,
                        const Problem *problem, const Box *box) {
  const Matrix *J = &problem->J;
  *derivatives = (Derivatives){.context = context, .model = model, .box = box};
  if (problem->differenced & SUPPLIES_JACOBIAN)
    derivatives->differences = differences_create(context, arena, problem, box);
  accuracy_create(&derivatives->accuracy, context->control, arena, derivatives->differences,
                  J->columns);
  if (J->form != IMPLICIT) return;
  derivatives->sample = ALLOCATE(arena, double, J->rows);
  derivatives->image = ALLOCATE(arena, double, J->columns);
}

void derivatives_begin(Derivatives *derivatives, Point *at, const Point *from) {
  derivatives->phase = DERIVATIVES_JACOBIAN;
  derivatives->at = at;
  derivatives->from = from;
  derivatives->gradient_only = false;
  derivatives->culprit = 0;
  derivatives->samples = 0;
  derivatives->seed = 1; /* the same z at each point, so that the estimates vary smoothly */
}

void derivatives_begin_gradient(Derivatives *derivatives, Point *at, const Point *from) {
  derivatives_begin(derivatives, at, from);
  derivatives->gradient_only = true;
}

void derivatives_begin_reweighed(Derivatives *derivatives, Point *at, bool is_rescaled) {
  derivatives_begin(derivatives, at, at);
  if (!is_rescaled || at->J.form == IMPLICIT) return;
  at->J.version++;
  derivatives->phase = DERIVATIVES_SURVEY;
}

static Progress blame(Derivatives *derivatives, enum nls_status culprit) {
  derivatives->culprit = culprit;
  return DONE;
}

static Progress begin_differences(Derivatives *derivatives) {
  Point *at = derivatives->at;
  const Point *from = derivatives->from;
  Accuracy *accuracy = &derivatives->accuracy;
  if (!from) {
    differences_restart(derivatives->differences);
    accuracy_restart(accuracy);
  }
  const bool keeps = accuracy->keeps_jacobian;
  accuracy->keeps_jacobian = false;
  if (keeps) {
    vector_copy(matrix_entries(&at->J), from->J.values, at->J.values);
    at->is_provisional = from->is_provisional;
    derivatives->phase = DERIVATIVES_SURVEY;
    return RUNNING;
  }
  derivatives->context->inform.j_eval += from != at;
  differences_begin(derivatives->differences, at, from == at, accuracy->next);
  derivatives->phase = DERIVATIVES_DIFFERENCE;
  return RUNNING;
}

static Progress ask_for_jacobian(Derivatives *derivatives, Request *request) {
  Point *at = derivatives->at;
  at->J.version++;
  if (derivatives->differences) return begin_differences(derivatives);
  derivatives->context->inform.j_eval++;
  if (at->J.form != IMPLICIT) {
    derivatives->phase = DERIVATIVES_SURVEY;
    return ask(request, (Request){NLS_EVAL_J, .out = at->J.values});
  }
  vector_zero(at->J.columns, at->column_norms);
  derivatives->phase = derivatives->gradient_only ? DERIVATIVES_HESSIAN : DERIVATIVES_SAMPLE;
  return ask(request, (Request){NLS_EVAL_JPROD, .v = at->c, .transpose = true, .out = at->g});
}

static Progress difference(Derivatives *derivatives, Request *request) {
  if (differences_advance(derivatives->differences, request) == ASKING) return ASKING;
  derivatives->phase = DERIVATIVES_SURVEY;
  return RUNNING;
}

/* sqrt(x) has an infinite slope on a bound of zero, which may be active all the same. Only the sign
 * of the gradient matters there, and the slopes at the point before give that. */
static bool borrow_slopes_on_bounds(const Derivatives *derivatives) {
  const Point *from = derivatives->from;
  Point *at = derivatives->at;
  if (!derivatives->box || !from || derivatives->differences) return false;
  bool any = false;
  for (int j = 0; j < at->J.columns; j++) {
    if (isfinite(at->column_norms[j])) continue;
    if (at->x[j] != derivatives->box->lower[j] && at->x[j] != derivatives->box->upper[j])
      return false;
    any = true;
  }
  for (Offset k = 0; any && k < matrix_entries(&at->J); k++)
    if (!isfinite(at->J.values[k])) at->J.values[k] = from->J.values[k];
  return any;
}

static Progress survey(Derivatives *derivatives) {
  Point *at = derivatives->at;
  matrix_survey(&at->J, at->c, at->column_norms, at->g);
  if (borrow_slopes_on_bounds(derivatives)) matrix_survey(&at->J, at->c, at->column_norms, at->g);
  derivatives->phase = DERIVATIVES_HESSIAN;
  return RUNNING;
}

static Progress sample(Derivatives *derivatives, Request *request) {
  vector_random(derivatives->at->J.rows, &derivatives->seed, derivatives->sample);
  derivatives->phase = DERIVATIVES_TALLY;
  return ask(request, (Request){NLS_EVAL_JPROD, .v = derivatives->sample, .transpose = true,
                                .out = derivatives->image});
}

static Progress tally(Derivatives *derivatives) {
  const Point *at = derivatives->at;
  const int n = at->J.columns, wanted = derivatives->from ? LATER_SAMPLES : FIRST_SAMPLES;
  double *norms = at->column_norms;
  for (int j = 0; j < n; j++) norms[j] += square(derivatives->image[j]);
  const bool enough = ++derivatives->samples == wanted;
  for (int j = 0; j < n && enough; j++) norms[j] = sqrt(norms[j] / wanted);
  derivatives->phase = enough ? DERIVATIVES_HESSIAN : DERIVATIVES_SAMPLE;
  return RUNNING;
}

static Progress ask_for_hessian(Derivatives *derivatives, Request *request) {
  Point *at = derivatives->at;
  Model *model = derivatives->model;
  const int n = at->J.columns;
  if (!isfinite(vector_dot(n, at->column_norms, at->column_norms)) || !vector_is_finite(n, at->g))
    return blame(derivatives, derivatives->differences ? NLS_EVAL_C
                              : at->J.form == IMPLICIT ? NLS_EVAL_JPROD
                                                       : NLS_EVAL_J);
  box_free_gradient(derivatives->box, at->x, at->g, at->free_g);
  at->norm_g = at->norm_c > 0 ? vector_norm(n, at->free_g) / at->norm_c : 0;

  if (derivatives->from == at || derivatives->gradient_only) return DONE;
  at->has_hessian =
      model->table->wants_hessian && model->table->wants_hessian(model, at, derivatives->from);
  derivatives->context->inform.h_eval += at->has_hessian;
  if (!at->has_hessian || at->H.form == IMPLICIT) return DONE;
  at->H.version++;
  derivatives->phase = DERIVATIVES_CHECK;
  return ask(request, (Request){NLS_EVAL_H, .y = at->c, .out = at->H.values});
}

static Progress check_hessian(Derivatives *derivatives) {
  const Matrix *H = &derivatives->at->H;
  return blame(derivatives,
               vector_find_nonfinite(matrix_entries(H), H->values) < 0 ? 0 : NLS_EVAL_H);
}

Progress derivatives_advance(Derivatives *derivatives, Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (derivatives->phase) {
    case DERIVATIVES_JACOBIAN: progress = ask_for_jacobian(derivatives, request); break;
    case DERIVATIVES_DIFFERENCE: progress = difference(derivatives, request); break;
    case DERIVATIVES_SURVEY: progress = survey(derivatives); break;
    case DERIVATIVES_SAMPLE: progress = sample(derivatives, request); break;
    case DERIVATIVES_TALLY: progress = tally(derivatives); break;
    case DERIVATIVES_HESSIAN: progress = ask_for_hessian(derivatives, request); break;
    case DERIVATIVES_CHECK: progress = check_hessian(derivatives); break;
    }
  return progress;
}
