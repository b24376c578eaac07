#include "iteration/limits.h"

#include "base/text.h"

#include <stdio.h>

static bool alive_file_opens(const Control *control, const char *mode) {
  char path[sizeof control->alive_file];
  const Text name = text_trimmed(control->alive_file);
  (void)snprintf(path, sizeof path, "%.*s", (int)name.length, name.start);
  FILE *file = fopen(path, mode);
  return file && fclose(file) == 0;
}

Progress limits_start(Context *context) {
  const Control *control = context->control;
  /* Appending nothing leaves a file that is already there as it was. */
  if (control->alive_unit > 0 && !alive_file_opens(control, "a"))
    return halt(context, NLS_BAD_INPUT, "The alive_file '%s' cannot be made.", control->alive_file);
  return RUNNING;
}

Progress limits_check(Context *context) {
  const Control *control = context->control;
  if (context->inform.iter >= control->maxit)
    return halt_for(context, (Ending){CAUSE_ITERATION_LIMIT, REMARK_NONE, control->maxit});
  if (control->alive_unit > 0 && !alive_file_opens(control, "r"))
    return halt(context, NLS_STOPPED, "The alive_file '%s' was removed.", control->alive_file);
  return out_of_time(context) ? HALTED : RUNNING;
}

Progress limits_count_request(Context *context, const Request *request) {
  Inform *inform = &context->inform;
  const EvaluationLimit *limit = &context->evaluation_limit;
  if (request->kind != NLS_EVAL_C) return ASKING;
  const int spent = inform->c_eval - (limit->with_differences ? 0 : inform->difference_eval);
  if (limit->most > 0 && spent >= limit->most &&
      (limit->with_differences || !request->is_difference))
    return halt_for(context, (Ending){CAUSE_EVALUATION_LIMIT, REMARK_NONE, limit->most});
  const int most = context->outer ? 0 : context->control->max_evaluations;
  if (most > 0 && inform->c_eval >= most)
    return halt(context, NLS_ITERATION_LIMIT, "Reached max_evaluations, %d evaluations.", most);
  inform->c_eval++;
  inform->difference_eval += request->is_difference;
  return ASKING;
}
