/* What each phase of the outer iteration does. iteration.c has the order that they come in. */
#ifndef NLS_ITERATION_PHASES_H
#define NLS_ITERATION_PHASES_H

#include "iteration/iteration.h"

/* Returns DONE, HALTED, or ASKING about it->subject. It is then called again, with it->resumed. */
typedef Progress PhaseHandler(Iteration *it, Request *request);

/* point_phases.c: arriving at a point, and deciding whether it is the last. */
PhaseHandler evaluate_start, differentiate, accept_trial, sharpen, build_model, test_convergence;
bool jacobian_in_doubt(const Iteration *it);

/* Takes back a verdict that needs a better J, or a trial of a silent unknown, before it stands.
 * It then sets the phase that does that, and returns true. */
bool reopen_verdict(Iteration *it);

/* step_phases.c: choosing a step from the current point, and trying it. */
PhaseHandler choose_step, choose_probe, refine_step, evaluate_trial, offer_magic_step,
    judge_the_trial, reject_trial;
bool is_stalled(const Iteration *it);
bool step_is_negligible(const Iteration *it);

/* Lets the judge and the step rule learn from the outcome. `trial` is NULL if it was of no use. */
void learn_from_trial(Iteration *it, const Point *trial);

/* Asks for c at the trial point. When resumed it sets norm_c, which is not finite if c is of no
 * use.
 */
Progress evaluate_residuals(Iteration *it, Request *request);

#endif
