#include "api/session.h"

#include "api/controls.h"
#include "api/translation.h"
#include "base/vector.h"
#include "iteration/iteration.h"
#include "iteration/tensor_step.h"

#include <stdlib.h>

struct Session {
  Control control;
  Context context;

  Arena imported;
  Translation translation;
  Problem problem;
  struct nls_time_type import_time;

  /* These serve every solve until the method changes. */
  Arena working;
  Method methods[2]; /* of the solve, and of any inner one */
  Iteration *iteration;

  enum { IDLE, SOLVING, SOLVED } state;
  Request request;
  Instant ended;
};

Session *session_create(const Host *host) {
  Session *session = calloc(1, sizeof *session);
  if (session) session->context = (Context){.host = host, .control = &session->control};
  return session;
}

void session_destroy(Session *session) {
  if (!session) return;
  arena_release(&session->imported);
  arena_release(&session->working);
  free(session);
}

const Query *session_query(const Session *session) { return &session->translation.query; }

int session_pending(const Session *session) {
  return session->state == SOLVING ? (int)session->request.kind : 0;
}

bool session_has_sizes(const Session *session, int n, int m) {
  return session->problem.n == n && session->problem.m == m;
}

static int refused(Session *session) {
  if (session->control.print_level > 0)
    print_line(&session->context, session->control.error, "%s", session->context.inform.message);
  return session->context.inform.status;
}

static void cut_short(Session *session) {
  session->state = session->state == SOLVING ? SOLVED : IDLE;
  session->ended = instant_now();
}

int session_refuse(Session *session, enum nls_status status, const char *message) {
  cut_short(session);
  halt(&session->context, status, "%s", message);
  return refused(session);
}

int session_refuse_for_memory(Session *session, const char *purpose) {
  cut_short(session);
  halt_for_memory(&session->context, purpose);
  return refused(session);
}

static bool begin_call(Session *session, const Control *control) {
  session->state = IDLE;
  session->context.inform = (Inform){.status = NLS_READY, .time = session->import_time};
  session->context.started = instant_now();
  session->context.last_poll = session->context.started.elapsed;
  if (!controls_check(&session->context, control)) return false;
  session->control = *control;
  return true;
}

static void discard_iteration(Session *session) {
  arena_release(&session->working);
  session->iteration = NULL;
}

int session_import(Session *session, const Control *control, int n, int m,
                   const Pattern patterns[3], const double *w) {
  Context *context = &session->context;
  Arena arena = {0};
  Translation translation;
  if (!begin_call(session, control) ||
      !translation_create(&translation, context, &arena, n, m, patterns, w)) {
    arena_release(&arena);
    return refused(session);
  }
  discard_iteration(session);
  arena_release(&session->imported);
  session->imported = arena;
  session->translation = translation;
  session->problem.n = n;
  session->problem.m = m;
  context->lengthy_stages = n > 50 || (Offset)m * n > 100000;

  const Instant now = instant_now();
  struct nls_time_type *time = &session->import_time;
  time->total = time->preprocess = now.processor - context->started.processor;
  time->clock_total = time->clock_preprocess = now.elapsed - context->started.elapsed;
  context->inform.time = *time;
  return NLS_READY;
}

static bool prepare_iteration(Session *session) {
  Context *context = &session->context;
  const Problem *problem = &session->problem;
  Method methods[2] = {0};
  if (!method_choose(&methods[0], context, problem)) return false;
  if (model_kind(methods[0].model)->inner_model &&
      !tensor_step_choose_method(&methods[1], context, problem, &methods[0]))
    return false;
  if (session->iteration && memcmp(methods, session->methods, sizeof methods) == 0) return true;

  discard_iteration(session);
  memcpy(session->methods, methods, sizeof methods);
  const Instant begin = stage_begin(context);
  session->iteration = iteration_create(context, &session->working, problem, methods);
  STAGE_END(context, begin, analyse);
  if (session->iteration) return true;
  discard_iteration(session);
  if (context->inform.status >= 0) halt_for_memory(context, "the solver's work space");
  return false;
}

static int advance(Session *session) {
  Iteration *iteration = session->iteration;
  session->translation.query.turn++;
  while (iteration_advance(iteration, &session->request) == ASKING)
    if (translation_pose(&session->translation, &session->request, iteration->subject))
      return session->request.kind;
  session->state = SOLVED;
  session->ended = instant_now();
  return session->context.inform.status;
}

int session_start(Session *session, const Control *control, const double *x, int supplies) {
  if (!begin_call(session, control)) return refused(session);
  const Offset bad = vector_find_nonfinite(session->problem.n, x);
  if (bad >= 0) {
    halt(&session->context, NLS_BAD_INPUT, "The start x0 must be finite, but x0[%d] is %g.",
         (int)bad, x[bad]);
    return refused(session);
  }
  session->translation.lends_v = supplies & COPIES_V;
  translation_describe(&session->translation, supplies, &session->problem);
  if (!prepare_iteration(session)) return refused(session);
  session->state = SOLVING;
  session->request = (Request){0};
  iteration_begin(session->iteration, x);
  return advance(session);
}

int session_answer(Session *session, const double *values) {
  if (session->state != SOLVING) return NLS_BAD_CALL_ORDER;
  translation_answer(&session->translation, &session->request, session->iteration->subject, values);
  return advance(session);
}

int session_answer_laid_out(Session *session, const LaidOut *matrix, char *message) {
  if (session->state != SOLVING) return NLS_BAD_CALL_ORDER;
  if (!translation_answer_laid_out(&session->translation, &session->request, matrix, message))
    return NLS_BAD_STATUS;
  return advance(session);
}

void session_read(Session *session, double *x, double *c, double *g, Inform *inform) {
  const int n = session->problem.n, m = session->problem.m;
  if (session->state != IDLE) {
    const Point point = iteration_conclude(session->iteration);
    if (x) vector_copy(n, point.x, x);
    if (c) vector_copy(m, point.plain_c, c);
    if (g && point.g) vector_copy(n, point.g, g);
    if (g && !point.g) vector_fill(n, NAN, g);
  }
  if (!inform) return;
  *inform = session->context.inform;
  if (session->state == IDLE) return;
  const Instant end = session->state == SOLVED ? session->ended : instant_now();
  inform->time.total += end.processor - session->context.started.processor;
  inform->time.clock_total += end.elapsed - session->context.started.elapsed;
  if (session->state == SOLVING) inform->status = session->request.kind;
}
