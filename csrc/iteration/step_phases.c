/* The phases in which the iteration chooses a step from the current point, and tries it. */
#include "iteration/allowance.h"
#include "iteration/phases.h"
#include "iteration/report.h"
#include "iteration/tensor_step.h"

bool is_stalled(const Iteration *it) { return it->stalled || judge_stalled(&it->judge); }

bool step_is_negligible(const Iteration *it) {
  return judge_step_negligible(&it->judge, it->current, &it->step);
}

static Progress begin_step(Iteration *it) {
  Context *context = it->context;
  const bool backtracking = it->globalization->backtracking;
  report_select(context, context->inform.iter + !backtracking);
  if (backtracking ? out_of_time(context) : allowance_check(context) == HALTED) return HALTED;
  const Subproblem problem = {&it->model->quadratic, &it->norm.metric,
                              .forcing = stopping_forcing_term(&it->stopping), .enough = INFINITY,
                              .box = it->box};
  it->globalization->table->begin(it->globalization, &problem, &it->step);
  return RUNNING;
}

Progress choose_step(Iteration *it, Request *request) {
  if (!it->resumed && begin_step(it) == HALTED) return HALTED;
  const Progress progress = it->globalization->table->advance(it->globalization, request);
  if (progress == DONE) iteration_note_step(it);
  return progress;
}

Progress choose_probe(Iteration *it, Request *request) {
  (void)request;
  report_select(it->context, it->context->inform.iter + 1);
  if (!it->stalled) it->stall = (Stall){0};
  it->stalled = true;
  if (stall_next_probe(&it->stall, it->context, &it->judge, it->current, &it->step) == HALTED)
    return HALTED;
  return allowance_check(it->context) == HALTED ? HALTED : DONE;
}

static Progress minimize_tensor(Iteration *it, Request *request) {
  if (!it->resumed)
    tensor_step_begin(it->tensor, it->current, &it->norm.metric, it->globalization->power,
                      &it->step);
  const Progress progress = tensor_step_advance(it->tensor, request);
  if (progress == DONE) iteration_note_step(it);
  return progress;
}

/* A change that would take the step outside the bounds is undone. */
Progress refine_step(Iteration *it, Request *request) {
  Model *model = it->model;
  if (it->tensor) return minimize_tensor(it, request);
  if (!model->table->refine || it->globalization->backtracking) return DONE;
  const Step before = it->step;
  if (it->box) vector_copy(it->n, it->step.s, it->unrefined);
  model->table->refine(model, it->current, it->stepper->direct, &it->norm.metric, &it->step);
  if (box_admits(it->box, it->step.s)) return DONE;
  it->step = before;
  vector_copy(it->n, it->unrefined, it->step.s);
  return DONE;
}

static Progress measure_trial(Iteration *it, bool defined) {
  it->trial->norm_c = defined ? vector_norm(it->m, it->trial->c) : NAN;
  return DONE;
}

Progress evaluate_residuals(Iteration *it, Request *request) {
  if (it->resumed) return measure_trial(it, !request->failed);
  it->subject = it->trial;
  it->context->inform.c_eval++;
  return ask(request, (Request){NLS_EVAL_C, .out = it->trial->c});
}

Progress evaluate_trial(Iteration *it, Request *request) {
  if (!it->resumed) {
    box_move(it->box, it->n, it->current->x, it->step.s, it->trial->x);
    it->context->inform.iter += it->stalled || !it->globalization->backtracking;
    if (vector_find_nonfinite(it->n, it->trial->x) >= 0) return measure_trial(it, false);
  }
  return evaluate_residuals(it, request);
}

Progress offer_magic_step(Iteration *it, Request *request) {
  if (it->resumed) return measure_trial(it, !request->failed);
  if (!isfinite(it->trial->norm_c)) return DONE;
  return ask(request, (Request){NLS_MAGIC_STEP, .out = it->trial->c});
}

Progress judge_the_trial(Iteration *it, Request *request) {
  (void)request;
  const Point *at = it->current, *trial = isfinite(it->trial->norm_c) ? it->trial : NULL;
  Differences *differences = it->derivatives.differences;
  it->outcome = judge_trial(&it->judge, at, trial, &it->step);
  if (differences && trial) differences_observe(differences, at, &it->step, &it->outcome);
  if (differences && trial && !it->outcome.accepted)
    judge_note_noise(&it->judge, differences_unexplained(differences, at, trial, &it->step));
  if (!it->stalled) return DONE;
  return stall_judge_probe(&it->stall, it->context, &it->judge, at, &it->step, &it->outcome) ==
                 HALTED
             ? HALTED
             : DONE;
}

void learn_from_trial(Iteration *it, const Point *trial) {
  judge_record(&it->judge, it->current, trial, &it->step, &it->outcome);
  /* A good step that a bound cut short is no reason for the next to be short. */
  Step step = it->step;
  if (it->outcome.accepted && !(it->outcome.ratio < 0.25))
    step.length = larger(step.uncut_length, step.length);
  it->globalization->table->adapt(it->globalization, &step, &it->outcome);
}

Progress reject_trial(Iteration *it, Request *request) {
  (void)request;
  const Point *trial = isfinite(it->outcome.decrease) ? it->trial : NULL;
  it->subject = it->current;
  report_trial(it->context, it->current, &it->step, &it->outcome);
  if (it->stalled) return DONE;
  learn_from_trial(it, trial);
  if (it->outcome.ratio < -1) norm_restrain(&it->norm, it->step.s);
  if (it->model->table->reject) it->model->table->reject(it->model, it->current, trial);
  return DONE;
}
