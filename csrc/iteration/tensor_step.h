/* Replaces a Gauss-Newton step with the minimizer of the tensor model at the same weight. */
#ifndef NLS_ITERATION_TENSOR_STEP_H
#define NLS_ITERATION_TENSOR_STEP_H

#include "iteration/method.h"
#include "steps/point.h"
#include "steps/subproblem.h"

typedef struct TensorStep TensorStep;

/* The method of the inner solve. Halts and returns false if its controls cannot be run. */
bool tensor_step_choose_method(Method *inner, Context *context, const Problem *problem,
                               const Method *outer);

TensorStep *tensor_step_create(Context *context, Arena *arena, const Problem *problem,
                               const Method *outer, const Box *box);

/* Changes step->s and step->predicted. The rest still describes the Gauss-Newton step, which is
 * what the step rule controls. */
void tensor_step_begin(TensorStep *self, const Point *at, const Metric *metric, double power,
                       Step *step);
Progress tensor_step_advance(TensorStep *self, Request *request);

#endif
