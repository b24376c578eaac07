#include "base/context.h"

#include "base/machine.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

Progress halt(Context *context, enum nls_status status, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(context->inform.message, sizeof context->inform.message, format, arguments);
  va_end(arguments);
  context->inform.status = status;
  context->ending = (Ending){.cause = CAUSE_OTHER};
  return HALTED;
}

Progress halt_for(Context *context, Ending ending) {
  ending_describe(ending, context->inform.message, sizeof context->inform.message);
  context->inform.status = cause_status(ending.cause);
  context->ending = ending;
  return HALTED;
}

Progress halt_for_memory(Context *context, const char *purpose) {
  context->inform.alloc_status = 1;
  (void)snprintf(context->inform.bad_alloc, sizeof context->inform.bad_alloc, "%s", purpose);
  return halt(context, NLS_OUT_OF_MEMORY,
              "There is not enough memory for %s. Sparse storage, or products in place of "
              "matrices, needs less.",
              purpose);
}

Progress halt_for_evaluation(Context *context, enum nls_status kind, Cause where) {
  const char *name = function_name(kind);
  (void)snprintf(context->inform.bad_eval, sizeof context->inform.bad_eval, "%s", name);
  return halt_for(context, (Ending){where, REMARK_NONE, kind});
}

bool interrupted(Context *context) {
  if (context->outer) return interrupted(context->outer);
  if (context->untimed) return false;
  const double now = clock_elapsed(), interval = 0.1;
  if (!context->host->interrupted || now < context->last_poll + interval) return false;
  context->last_poll = now;
  return context->host->interrupted() &&
         halt(context, NLS_STOPPED, "The solve was interrupted.") == HALTED;
}

double reals_allowed(const Context *context) {
  const double limit = context->control->factorization_memory_limit;
  const double any_machine_has = 1e8;
  if (limit >= 0) return limit / sizeof(double);
  return (context->lengthy_stages ? machine_memory() / 2 : any_machine_has) / sizeof(double);
}

bool out_of_time(Context *context) {
  const double elapsed = context->control->clock_time_limit;
  const double processor = context->control->cpu_time_limit;
  if (context->outer && out_of_time(context->outer))
    halt(context, context->outer->inform.status, "%s", context->outer->inform.message);
  else if (elapsed >= 0 && clock_elapsed() - context->started.elapsed >= elapsed)
    halt(context, NLS_TIME_LIMIT, "Reached clock_time_limit, %g seconds.", elapsed);
  else if (processor >= 0 && clock_processor() - context->started.processor >= processor)
    halt(context, NLS_TIME_LIMIT, "Reached cpu_time_limit, %g seconds.", processor);
  else
    return !context->outer && interrupted(context);
  return true;
}

void print_line(const Context *context, int unit, const char *format, ...) {
  if (unit <= 0) return;
  /* Programs written for GALAHAD put the prefix between quotes, and may pad it. */
  const char *prefix = context->control->prefix;
  const char *closing = *prefix == '"' || *prefix == '\'' ? strrchr(prefix + 1, *prefix) : NULL;
  const int length = closing ? (int)(closing - prefix) - 1 : (int)strlen(prefix);

  char line[640];
  const int used = snprintf(line, sizeof line, "%.*s", length, closing ? prefix + 1 : prefix);
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
  va_end(arguments);
  context->host->print(unit, line);
}

Instant instant_now(const Context *context) {
  return context->untimed ? (Instant){0} : (Instant){clock_processor(), clock_elapsed()};
}

Instant stage_clock(const Context *context) {
  if (context->lengthy_stages) return instant_now(context);
  const double now = clock_elapsed();
  return (Instant){now, now};
}
