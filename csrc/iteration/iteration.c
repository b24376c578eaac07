/* The outer iteration. As a plain loop:
 *
 *   evaluate c at the start
 *   repeat
 *     get the derivatives, and build the model and the norm
 *     stop if this is a solution
 *     repeat
 *       let the step rule choose a step, and the model refine it; or probe, if steps lead nowhere
 *       evaluate c there, and judge it
 *     until the step is accepted
 *
 * A J from forward differences is sharpened when it is in doubt, and before any verdict stands. */
#include "iteration/phases.h"
#include "iteration/report.h"

static Phase next_phase(const Iteration *it) {
  switch (it->phase) {
  case EVALUATE_START: return DIFFERENTIATE;
  case DIFFERENTIATE: return it->outcome.accepted ? ACCEPT : REJECT;
  case ACCEPT: return BUILD_MODEL;
  case SHARPEN: return it->afresh ? BUILD_MODEL : TEST_CONVERGENCE;
  case BUILD_MODEL: return TEST_CONVERGENCE;
  case TEST_CONVERGENCE:
  case REJECT: return jacobian_in_doubt(it) ? SHARPEN : is_stalled(it) ? CHOOSE_PROBE : CHOOSE_STEP;
  case CHOOSE_STEP: return step_is_negligible(it) ? CHOOSE_PROBE : REFINE_STEP;
  case CHOOSE_PROBE:
  case REFINE_STEP: return EVALUATE_TRIAL;
  case EVALUATE_TRIAL: return it->context->control->magic_step ? OFFER_MAGIC_STEP : JUDGE_TRIAL;
  case OFFER_MAGIC_STEP: return JUDGE_TRIAL;
  case JUDGE_TRIAL: break;
  }
  return it->outcome.accepted ? DIFFERENTIATE : REJECT;
}

Progress iteration_advance(Iteration *it, Request *request) {
  static PhaseHandler *const handlers[] = {[EVALUATE_START] = evaluate_start,
                                           [DIFFERENTIATE] = differentiate,
                                           [ACCEPT] = accept_trial,
                                           [SHARPEN] = sharpen,
                                           [BUILD_MODEL] = build_model,
                                           [TEST_CONVERGENCE] = test_convergence,
                                           [CHOOSE_STEP] = choose_step,
                                           [CHOOSE_PROBE] = choose_probe,
                                           [REFINE_STEP] = refine_step,
                                           [EVALUATE_TRIAL] = evaluate_trial,
                                           [OFFER_MAGIC_STEP] = offer_magic_step,
                                           [JUDGE_TRIAL] = judge_the_trial,
                                           [REJECT] = reject_trial};
  /* Only a trial point can be given up: the current one has nothing to fall back on. */
  Progress progress = request->failed && it->subject == it->current
                          ? halt_for_evaluation(it->context, request->kind, "at an accepted point")
                          : DONE;
  while (progress == DONE) {
    progress = handlers[it->phase](it, request);
    request->failed = false;
    it->resumed = progress == ASKING;
    if (progress == DONE) it->phase = next_phase(it);
    if (progress == HALTED && reopen_verdict(it)) progress = DONE;
  }
  if (progress == HALTED) report_end(it->context);
  return progress;
}
