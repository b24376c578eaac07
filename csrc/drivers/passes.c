#include "drivers/passes.h"

#include "base/machine.h"
#include "base/threads.h"
#include "base/vector.h"

/* A stripe is long enough that adding up the stripes costs little beside making them. */
enum { LEAST_STRIPE = 16 * BLOCK_POINTS, MOST_STRIPES = MOST_THREADS };

/* Work is counted in instructions at single points, each of which takes from 0.1 to 100 ns. A
 * thread must have the first amount to repay its start. The clock is read after the second. An
 * iteration of the solver costs at least the third. */
static const double WORK_FOR_A_THREAD = 3e5, WORK_BETWEEN_CLOCKS = 5e5, WORK_OF_A_STEP = 2e3;
static const double SECONDS_BETWEEN_CALLS = 0.1;

typedef struct Worker {
  Runner *runners[TAPE_KINDS];
  double *panel;
} Worker;

typedef struct Pass {
  Passes *passes;
  TapeKind kind;
  double *outputs; /* NULL if there is a visitor */
  Visitor *visit;
  void *job;
  Atomic next_stripe;
} Pass;

static bool hessian_agrees(const Tapes *tapes) {
  const Offset entries = (Offset)tapes->n * (tapes->n + 1) / 2;
  const int count = tapes->of[TAPE_HESSIAN]->outputs - 1;
  for (int k = 0; k < count; k++)
    if (!tapes->places || tapes->places[k] < 0 || tapes->places[k] >= entries) return false;
  return count >= 0;
}

bool tapes_agree(const Tapes *tapes) {
  const int n = tapes->n;
  const Tape *values = tapes->of[TAPE_VALUES];
  if (!values || n < 1 || n > values->inputs) return false;
  const int outputs[] = {
      [TAPE_VALUES] = 1, [TAPE_JACOBIAN] = 1 + n, [TAPE_PRODUCTS] = n, [TAPE_SECOND_ORDER] = 2 + n};
  for (TapeKind kind = 0; kind < TAPE_KINDS; kind++) {
    const Tape *tape = tapes->of[kind];
    if (tape && (tape->columns != values->columns ||
                 tape->inputs != values->inputs + (kind >= TAPE_PRODUCTS ? n : 0) ||
                 (kind == TAPE_HESSIAN ? !hessian_agrees(tapes) : tape->outputs != outputs[kind])))
      return false;
  }
  return true;
}

static void create_worker(Worker *worker, Arena *arena, const Tapes *tapes) {
  Offset most_outputs = 0;
  for (TapeKind kind = 0; kind < TAPE_KINDS; kind++) {
    if (!tapes->of[kind]) continue;
    worker->runners[kind] = runner_create(arena, tapes->of[kind]);
    most_outputs = larger_int(tapes->of[kind]->outputs, (int)most_outputs);
  }
  worker->panel = allocate_aligned(arena, most_outputs * BLOCK_STRIDE);
}

void passes_create(Passes *self, Arena *arena, const Tapes *tapes, int m, int threads) {
  const Tape *values = tapes->of[TAPE_VALUES];
  const Offset stripes = (int)clamp(floor((double)m / LEAST_STRIPE), 1, MOST_STRIPES);
  *self = (Passes){.tapes = *tapes, .m = m};
  self->stripe_points = ((m - 1) / (stripes * BLOCK_POINTS) + 1) * BLOCK_POINTS;
  self->stripes = (int)((m - 1) / self->stripe_points + 1);
  self->threads = smaller_int(threads_allowed(threads), self->stripes);
  self->inputs = ALLOCATE(arena, double, values->inputs + tapes->n);
  self->columns = ALLOCATE(arena, const double *, values->columns);
  self->workers = ALLOCATE(arena, Worker, self->threads);
  for (int k = 0; self->workers && k < self->threads; k++)
    create_worker(&self->workers[k], arena, tapes);
}

void passes_begin(Passes *self, Caller caller) {
  self->caller = caller;
  self->ended = 0;
  self->work = self->last_heard = 0;
  self->stopped = false;
}

/* The first reading of the clock only starts it, so that a short fit never reads it at all. */
static void heed_caller(Passes *self, double work) {
  self->work += work;
  if (self->work < WORK_BETWEEN_CLOCKS || !self->caller.progress) return;
  self->work = 0;
  const double now = clock_elapsed();
  if (self->last_heard == 0) self->last_heard = now;
  if (now < self->last_heard + SECONDS_BETWEEN_CALLS) return;
  self->last_heard = now;
  if (!self->caller.progress(self->caller.self, self->ended)) self->stopped = true;
}

static void visit_block(const Pass *pass, Runner *runner, Panel *panel) {
  const Passes *passes = pass->passes;
  runner_run(runner, passes->columns, panel->first, panel->count, panel->outputs, BLOCK_STRIDE);
  panel->padded_count = (panel->count + GROUP - 1) / GROUP * GROUP;
  const int padding = panel->padded_count - panel->count;
  for (Offset k = 0; padding && k < passes->tapes.of[pass->kind]->outputs; k++)
    vector_zero(padding, panel->outputs + k * BLOCK_STRIDE + panel->count);
  pass->visit(pass->job, panel);
}

static void run_stripe(const Pass *pass, int thread, int stripe) {
  Passes *passes = pass->passes;
  const Worker *worker = &passes->workers[thread];
  Runner *runner = worker->runners[pass->kind];
  const Offset start = stripe * passes->stripe_points, end = start + passes->stripe_points;
  for (Offset first = start; first < end && first < passes->m; first += BLOCK_POINTS) {
    if (passes->stopped) return;
    const int count = smaller_int(BLOCK_POINTS, (int)(passes->m - first));
    if (pass->outputs)
      runner_run(runner, passes->columns, first, count, pass->outputs + first, passes->m);
    else
      visit_block(pass, runner, &(Panel){thread, stripe, first, count, .outputs = worker->panel});
    if (thread == 0) heed_caller(passes, (double)count * passes->tapes.of[pass->kind]->length);
  }
}

static void take_stripes(void *job, int thread) {
  Pass *pass = job;
  const Passes *passes = pass->passes;
  runner_set(passes->workers[thread].runners[pass->kind], passes->inputs);
  for (int stripe = atomic_take(&pass->next_stripe); stripe < passes->stripes;
       stripe = atomic_take(&pass->next_stripe))
    run_stripe(pass, thread, stripe);
}

static bool run_pass(Pass *pass) {
  Passes *passes = pass->passes;
  const double work = (double)passes->m * passes->tapes.of[pass->kind]->length;
  heed_caller(passes, WORK_OF_A_STEP);
  if (passes->threads > 1 && work >= 2 * WORK_FOR_A_THREAD) {
    threads_run((int)smaller(work / WORK_FOR_A_THREAD, passes->threads), take_stripes, pass);
  } else {
    runner_set(passes->workers[0].runners[pass->kind], passes->inputs);
    for (int stripe = 0; stripe < passes->stripes; stripe++) run_stripe(pass, 0, stripe);
  }
  return !passes->stopped;
}

bool passes_store(Passes *self, TapeKind kind, double *outputs) {
  return run_pass(&(Pass){self, kind, .outputs = outputs});
}

bool passes_visit(Passes *self, TapeKind kind, Visitor *visit, void *job) {
  return run_pass(&(Pass){self, kind, .visit = visit, .job = job});
}
