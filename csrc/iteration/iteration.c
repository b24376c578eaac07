/* As a plain loop:
 *
 *   evaluate c at the start
 *   repeat
 *     get the derivatives, and build the model and the norm
 *     stop if this is a solution
 *     repeat
 *       stop at a limit, or if the steps lead nowhere
 *       let the step rule choose a step, and the model refine it
 *       evaluate c there, judge it, and let the step rule adapt
 *     until the step is accepted
 *
 * If J comes from forward differences, it is sharpened when they are in doubt, and before any
 * verdict stands.
 */
#include "iteration/iteration.h"

#include "base/vector.h"
#include "iteration/allowance.h"
#include "iteration/report.h"
#include "iteration/tensor_step.h"

static Progress go_to(Iteration *it, Phase phase, Point *subject) {
  it->phase = phase;
  it->subject = subject;
  return RUNNING;
}

static Progress ask_for_residuals(Iteration *it, Request *request, Phase next) {
  it->context->inform.c_eval++;
  go_to(it, next, it->trial);
  return ask(request, (Request){NLS_EVAL_C, .out = it->trial->c});
}

/* Returns the trial point, or NULL if it has no usable residuals. */
static const Point *measure_trial(Iteration *it, bool failed) {
  it->trial->norm_c = failed ? NAN : vector_norm(it->m, it->trial->c);
  return isfinite(it->trial->norm_c) ? it->trial : NULL;
}

static Progress begin_differentiating(Iteration *it) {
  derivatives_begin(&it->derivatives, it->trial, it->current);
  return go_to(it, DIFFERENTIATE, it->trial);
}

static Progress evaluate_start(Iteration *it, Request *request) {
  if (allowance_start(it->context) == HALTED) return HALTED;
  return ask_for_residuals(it, request, CHECK_START);
}

static Progress check_start(Iteration *it, bool failed) {
  if (!measure_trial(it, failed))
    return halt_for_evaluation(it->context, NLS_EVAL_C, "at the start");
  for (int i = 0; i < it->m && it->trial->norm_c < 1e-140; i++)
    if (it->trial->c[i] != 0)
      return halt(it->context, NLS_ILL_CONDITIONED,
                  "The residuals at the start are too small to square. Scale them up.");
  return begin_differentiating(it);
}

/* Lets every part learn from the outcome. `trial` is NULL if it was of no use. */
static void learn(Iteration *it, const Point *trial) {
  judge_record(&it->judge, it->current, trial, &it->step, &it->outcome);
  /* A good step that a bound cut short is no reason for the next to be short. */
  Step step = it->step;
  if (it->outcome.accepted && !(it->outcome.ratio < 0.25))
    step.length = larger(step.uncut_length, step.length);
  it->globalization->table->adapt(it->globalization, &step, &it->outcome);
}

/* A length that is only a guess is not worth dear factorizations: a trial will tell as much. */
static void restart_step_rule(Iteration *it) {
  const bool unlimited = !it->norm.x_has_size && minimizer_factorizes_dearly(it->stepper);
  it->globalization->table->restart(it->globalization,
                                    unlimited ? INFINITY : it->norm.first_length);
}

/* After a probe has found a way on, what was learnt before it would only hold the steps back. */
static void start_afresh(Iteration *it) {
  it->stalled = false;
  judge_restart(&it->judge);
  norm_forget(&it->norm);
  restart_step_rule(it);
}

static Progress reject(Iteration *it, const Point *trial) {
  report_trial(it->context, it->current, &it->step, &it->outcome);
  if (!it->stalled) {
    learn(it, trial);
    if (it->outcome.ratio < -1) norm_restrain(&it->norm, it->step.s);
    if (it->model->table->reject) it->model->table->reject(it->model, it->current, trial);
  }
  return go_to(it, BEGIN_STEP, it->current);
}

/* Builds on the current point. If `from` is NULL, nothing that went before is used. */
static Progress arrive(Iteration *it, const Point *from) {
  Point *at = it->current;
  const Differences *differences = it->derivatives.differences;
  it->afresh = !from;
  iteration_note_arrival(it, from);
  box_centre(it->box, at->x);
  judge_arrive(&it->judge, at, it->step.predicted);
  if (differences) judge_note_noise(&it->judge, differences_noise(differences));
  if (stopping_arrive(&it->stopping, at, from, &it->outcome) == HALTED) return HALTED;
  it->model->table->build(it->model, at, from);
  norm_begin(&it->norm, &it->extents, at, from);
  return go_to(it, UPDATE_NORM, at);
}

static Progress accept(Iteration *it) {
  Point *from = it->current, *at = it->trial;
  const bool inward = it->stalled && it->stall.inward; /* no model was built for `from` */
  if (!from) {
    report_start(it->context, at);
  } else {
    if (it->stalled)
      start_afresh(it);
    else
      learn(it, at);
    report_trial(it->context, at, &it->step, &it->outcome);
  }
  it->current = at;
  it->trial = from ? from : &it->points[1];
  it->arrivals++;
  return arrive(it, inward ? NULL : from);
}

static Progress differentiate(Iteration *it, Request *request, bool failed) {
  if (!failed && derivatives_advance(&it->derivatives, request) == ASKING) return ASKING;
  const enum nls_status culprit = failed ? request->kind : it->derivatives.culprit;
  if (!culprit && !(it->current && judge_unknown_lost(&it->judge, it->current, it->trial)))
    return accept(it);
  if (!it->current)
    return halt_for_evaluation(it->context, culprit,
                               culprit == NLS_EVAL_C ? "on both sides of the start"
                                                     : "at the start");
  it->outcome = judge_trial(&it->judge, it->current, NULL, &it->step);
  return reject(it, NULL);
}

static bool needs_sharpening(Iteration *it, bool ending) {
  Differences *differences = it->derivatives.differences;
  if (!differences || !it->current || !differences_fall_short(differences, it->current, ending))
    return false;
  it->verdict_waits = ending;
  it->context->inform.status = NLS_READY;
  derivatives_begin(&it->derivatives, it->current, it->current);
  go_to(it, SHARPEN, it->current);
  return true;
}

/* If the rough J turns out to have misled the steps, all that they taught is forgotten. */
static Progress sharpen(Iteration *it, Request *request) {
  if (derivatives_advance(&it->derivatives, request) == ASKING) return ASKING;
  if (it->derivatives.culprit)
    return halt_for_evaluation(it->context, NLS_EVAL_C, "around an accepted point");
  if (!it->verdict_waits && !differences_respaced(it->derivatives.differences) &&
      it->model->quadratic.root == &it->current->J) {
    stopping_begin(&it->stopping, &it->norm.metric);
    return stopping_arrive(&it->stopping, it->current, NULL, NULL) == HALTED
               ? HALTED
               : go_to(it, TEST_CONVERGENCE, it->current);
  }
  if (differences_respaced(it->derivatives.differences))
    vector_zero(it->n, it->extents.column_norms);
  it->stalled = false;
  judge_restart(&it->judge);
  return arrive(it, NULL);
}

static Progress update_norm(Iteration *it, Request *request) {
  const Progress progress = norm_advance(&it->norm, request);
  if (progress != DONE) return progress;
  if (!it->afresh)
    it->globalization->table->rescale(it->globalization, it->norm.stretch);
  else
    restart_step_rule(it);
  stopping_begin(&it->stopping, &it->norm.metric);
  return go_to(it, TEST_CONVERGENCE, it->current);
}

static Progress test_convergence(Iteration *it, Request *request) {
  const Progress progress = stopping_advance(&it->stopping, request);
  return progress == DONE ? go_to(it, BEGIN_STEP, it->current) : progress;
}

static Progress try_step(Iteration *it, Request *request) {
  box_move(it->box, it->n, it->current->x, it->step.s, it->trial->x);
  it->context->inform.iter += it->stalled || !it->globalization->backtracking;
  if (vector_find_nonfinite(it->n, it->trial->x) < 0)
    return ask_for_residuals(it, request,
                             it->context->control->magic_step ? OFFER_MAGIC_STEP : JUDGE_TRIAL);
  it->outcome = judge_trial(&it->judge, it->current, NULL, &it->step);
  return reject(it, NULL);
}

static Progress probe(Iteration *it, Request *request) {
  if (!it->stalled) it->stall = (Stall){0};
  it->stalled = true;
  if (stall_next_probe(&it->stall, it->context, &it->judge, it->current, &it->step) == HALTED ||
      allowance_check(it->context) == HALTED)
    return HALTED;
  return try_step(it, request);
}

static Progress begin_step(Iteration *it, Request *request) {
  const bool backtracking = it->globalization->backtracking;
  report_select(it->context, it->context->inform.iter + !backtracking);
  if (needs_sharpening(it, false)) return RUNNING;
  if (it->stalled || judge_stalled(&it->judge)) return probe(it, request);
  if (backtracking ? out_of_time(it->context) : allowance_check(it->context) == HALTED)
    return HALTED;
  const Subproblem problem = {&it->model->quadratic, &it->norm.metric,
                              .forcing = stopping_forcing_term(&it->stopping), .enough = INFINITY,
                              .box = it->box};
  it->globalization->table->begin(it->globalization, &problem, &it->step);
  return go_to(it, COMPUTE_STEP, it->current);
}

/* A change that would take the step outside the bounds is undone. */
static void refine_step(Iteration *it) {
  if (!it->model->table->refine || it->globalization->backtracking) return;
  const Step before = it->step;
  if (it->box) vector_copy(it->n, it->step.s, it->unrefined);
  it->model->table->refine(it->model, it->current, it->stepper->direct, &it->norm.metric,
                           &it->step);
  if (box_admits(it->box, it->step.s)) return;
  it->step = before;
  vector_copy(it->n, it->unrefined, it->step.s);
}

static Progress compute_step(Iteration *it, Request *request) {
  const Progress progress = it->globalization->table->advance(it->globalization, request);
  if (progress != DONE) return progress;
  iteration_note_step(it);
  if (judge_step_negligible(&it->judge, it->current, &it->step)) return probe(it, request);
  if (it->tensor) {
    tensor_step_begin(it->tensor, it->current, &it->norm.metric, it->globalization->power,
                      &it->step);
    return go_to(it, MINIMIZE_TENSOR, it->current);
  }
  refine_step(it);
  return try_step(it, request);
}

static Progress minimize_tensor(Iteration *it, Request *request) {
  const Progress progress = tensor_step_advance(it->tensor, request);
  if (progress != DONE) return progress;
  iteration_note_step(it);
  return try_step(it, request);
}

static Progress judge_the_trial(Iteration *it, bool failed) {
  const Point *trial = measure_trial(it, failed);
  it->outcome = judge_trial(&it->judge, it->current, trial, &it->step);
  Differences *differences = it->derivatives.differences;
  if (differences && trial) differences_observe(differences, it->current, &it->step, &it->outcome);
  if (differences && trial && !it->outcome.accepted)
    judge_note_noise(&it->judge,
                     differences_unexplained(differences, it->current, trial, &it->step));
  if (it->stalled && stall_judge_probe(&it->stall, it->context, &it->judge, it->current, &it->step,
                                       &it->outcome) == HALTED)
    return HALTED;
  return it->outcome.accepted ? begin_differentiating(it) : reject(it, trial);
}

static Progress offer_magic_step(Iteration *it, Request *request, bool failed) {
  if (!measure_trial(it, failed)) return judge_the_trial(it, true);
  go_to(it, JUDGE_TRIAL, it->trial);
  return ask(request, (Request){NLS_MAGIC_STEP, .out = it->trial->c});
}

void iteration_begin(Iteration *it, const double *x) {
  it->current = NULL;
  it->trial = &it->points[0];
  it->trial->norm_c = NAN;
  it->has_refuge = it->stalled = false;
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
  go_to(it, EVALUATE_START, it->trial);
}

static Progress run_phase(Iteration *it, Request *request, bool failed) {
  switch (it->phase) {
  case EVALUATE_START: return evaluate_start(it, request);
  case CHECK_START: return check_start(it, failed);
  case DIFFERENTIATE: return differentiate(it, request, failed);
  case SHARPEN: return sharpen(it, request);
  case UPDATE_NORM: return update_norm(it, request);
  case TEST_CONVERGENCE: return test_convergence(it, request);
  case BEGIN_STEP: return begin_step(it, request);
  case COMPUTE_STEP: return compute_step(it, request);
  case MINIMIZE_TENSOR: return minimize_tensor(it, request);
  case OFFER_MAGIC_STEP: return offer_magic_step(it, request, failed);
  case JUDGE_TRIAL: return judge_the_trial(it, failed);
  }
  return HALTED;
}

/* Takes back a verdict that needs a better J, or a look away from the bounds, before it stands. */
static bool reopen_verdict(Iteration *it) {
  Inform *inform = &it->context->inform;
  if (inform->status != NLS_CONVERGED && inform->status != NLS_STEP_TOO_SMALL) return false;
  if (needs_sharpening(it, true)) return true;
  if (inform->status != NLS_CONVERGED || (it->stalled && it->stall.inward) ||
      inform->iter + MOST_PROBES >= it->context->control->maxit ||
      !stall_is_degenerate(&it->judge, it->current))
    return false;
  inform->status = NLS_READY;
  it->stalled = true;
  it->stall = (Stall){.inward = true};
  go_to(it, BEGIN_STEP, it->current);
  return true;
}

Progress iteration_advance(Iteration *it, Request *request) {
  /* Only a trial point can be given up: the current one has nothing to fall back on. */
  bool failed = request->failed;
  request->failed = false;
  Progress progress = failed && it->subject == it->current
                          ? halt_for_evaluation(it->context, request->kind, "at an accepted point")
                          : RUNNING;
  for (; progress == RUNNING; failed = false) {
    progress = run_phase(it, request, failed);
    if (progress == HALTED && reopen_verdict(it)) progress = RUNNING;
  }
  if (progress == HALTED) report_end(it->context);
  return progress;
}
