/* The phases in which the iteration arrives at a point, and decides whether it is the last. */
#include "iteration/allowance.h"
#include "iteration/phases.h"
#include "iteration/report.h"

void iteration_begin(Iteration *it, const double *x) {
  it->phase = EVALUATE_START;
  it->current = NULL;
  it->trial = it->subject = &it->points[0];
  it->trial->norm_c = NAN;
  it->resumed = it->has_refuge = it->stalled = false;
  it->outcome = (Outcome){.accepted = true};
  it->arrivals = it->earlier_factorizations = 0;
  it->route = "";
  vector_copy(it->n, x, it->trial->x);
  box_project(it->box, it->trial->x);
  vector_fill(it->m, NAN, it->trial->plain_c);
  vector_zero(it->n, it->extents.column_norms);
  vector_zero(it->n, it->extents.x);
  judge_restart(&it->judge);
  stopping_restart(&it->stopping);
  report_select(it->context, 0);
}

Progress evaluate_start(Iteration *it, Request *request) {
  if (!it->resumed && allowance_start(it->context) == HALTED) return HALTED;
  if (evaluate_residuals(it, request) == ASKING) return ASKING;
  if (!isfinite(it->trial->norm_c))
    return halt_for_evaluation(it->context, NLS_EVAL_C, "at the start");
  if (it->trial->norm_c < 1e-140 && vector_largest(it->m, it->trial->c) > 0)
    return halt(it->context, NLS_ILL_CONDITIONED,
                "The residuals at the start are too small to square. Scale them up.");
  return DONE;
}

/* A trial that has passed on its residuals may yet fail on its derivatives. */
Progress differentiate(Iteration *it, Request *request) {
  if (!it->resumed) derivatives_begin(&it->derivatives, it->trial, it->current);
  if (!request->failed && derivatives_advance(&it->derivatives, request) == ASKING) return ASKING;
  const enum nls_status culprit = request->failed ? request->kind : it->derivatives.culprit;
  const char *where = culprit == NLS_EVAL_C ? "on both sides of the start" : "at the start";
  if (!it->current) return culprit ? halt_for_evaluation(it->context, culprit, where) : DONE;
  if (culprit || judge_unknown_lost(&it->judge, it->current, it->trial))
    it->outcome = judge_trial(&it->judge, it->current, NULL, &it->step);
  return DONE;
}

/* A length that is only a guess is not worth dear factorizations: a trial will tell as much. */
static void restart_step_rule(Iteration *it) {
  const bool unlimited = !it->norm.x_has_size && minimizer_factorizes_dearly(it->stepper);
  it->globalization->table->restart(it->globalization,
                                    unlimited ? INFINITY : it->norm.first_length);
}

Progress accept_trial(Iteration *it, Request *request) {
  (void)request;
  Point *from = it->current, *at = it->trial;
  const Differences *differences = it->derivatives.differences;
  const bool misled = from && from->is_rough && differences_respaced(differences);
  it->afresh = !from || misled || (it->stalled && it->stall.reviving);
  if (it->stalled || misled) {
    /* A probe or a better J has found a way on, and what was learnt before it would only hold the
     * steps back. */
    judge_restart(&it->judge);
    norm_forget(&it->norm);
    if (!it->afresh) restart_step_rule(it);
  } else if (from) {
    learn_from_trial(it, at);
  }
  if (from)
    report_trial(it->context, at, &it->step, &it->outcome);
  else
    report_start(it->context, at);
  it->stalled = false;
  it->current = it->subject = at;
  it->trial = from ? from : &it->points[1];
  iteration_note_move(it, from);
  return DONE;
}

bool jacobian_in_doubt(const Iteration *it) {
  const Differences *differences = it->derivatives.differences;
  return differences && it->current->is_rough && differences_want_care(differences);
}

/* If the rough J may have misled the steps, all that they taught is forgotten. */
Progress sharpen(Iteration *it, Request *request) {
  Point *at = it->subject = it->current;
  if (!it->resumed) derivatives_begin(&it->derivatives, at, at);
  if (derivatives_advance(&it->derivatives, request) == ASKING) return ASKING;
  if (it->derivatives.culprit)
    return halt_for_evaluation(it->context, NLS_EVAL_C, "around an accepted point");
  const bool far_out = differences_respaced(it->derivatives.differences);
  if (far_out) vector_zero(it->n, it->extents.column_norms);
  it->afresh = it->afresh || far_out || it->model->quadratic.root != &at->J;
  if (!it->afresh) return stopping_arrive(&it->stopping, at, NULL, NULL) == HALTED ? HALTED : DONE;
  it->stalled = false;
  judge_restart(&it->judge);
  return DONE;
}

/* The tests that need no step come first, since no model can be built on a zero gradient. */
static Progress begin_building(Iteration *it) {
  const Point *at = it->current, *from = it->afresh ? NULL : it->trial;
  const Differences *differences = it->derivatives.differences;
  for (int j = 0; j < it->n; j++) {
    it->extents.column_norms[j] = larger(at->column_norms[j], it->extents.column_norms[j]);
    it->extents.x[j] = larger(fabs(at->x[j]), it->extents.x[j]);
  }
  box_centre(it->box, at->x);
  judge_arrive(&it->judge, at, it->step.predicted);
  if (differences) judge_note_noise(&it->judge, differences_noise(differences));
  if (stopping_arrive(&it->stopping, at, from, &it->outcome) == HALTED) return HALTED;
  it->model->table->build(it->model, at, from);
  norm_begin(&it->norm, &it->extents, at, from);
  return RUNNING;
}

Progress build_model(Iteration *it, Request *request) {
  if (!it->resumed && begin_building(it) == HALTED) return HALTED;
  const Progress progress = norm_advance(&it->norm, request);
  if (progress != DONE) return progress;
  if (it->afresh)
    restart_step_rule(it);
  else
    it->globalization->table->rescale(it->globalization, it->norm.stretch);
  it->afresh = false;
  return DONE;
}

Progress test_convergence(Iteration *it, Request *request) {
  if (!it->resumed) stopping_begin(&it->stopping, &it->norm.metric);
  return stopping_advance(&it->stopping, request);
}

bool reopen_verdict(Iteration *it) {
  Inform *inform = &it->context->inform;
  if (inform->status != NLS_CONVERGED && inform->status != NLS_STEP_TOO_SMALL) return false;
  if (it->derivatives.differences) differences_near_the_end(it->derivatives.differences);
  const bool may_probe = inform->status == NLS_CONVERGED && !(it->stalled && it->stall.reviving) &&
                         inform->iter + MOST_REVIVALS < it->context->control->maxit;
  if (jacobian_in_doubt(it)) {
    it->phase = SHARPEN;
    it->afresh = true;
  } else if (may_probe && stall_is_degenerate(&it->judge, it->current)) {
    it->phase = CHOOSE_PROBE;
    it->stalled = true;
    it->stall = (Stall){.reviving = true};
  } else {
    return false;
  }
  inform->status = NLS_READY;
  return true;
}
