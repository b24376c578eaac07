#include "steps/unbounded.h"

#include "base/vector.h"

void unbounded_create(Unbounded *self, Context *context, Arena *arena, LinearSolver *direct, int n,
                      int rows) {
  *self = (Unbounded){.context = context, .direct = direct};
  if (direct)
    secular_create(&self->secular, context, arena, direct, n);
  else
    self->lanczos = lanczos_create(context, arena, n, rows);
}

void unbounded_begin(Unbounded *self, const Subproblem *problem, Step *step) {
  self->problem = *problem;
  self->step = step;
  if (self->lanczos) lanczos_begin(self->lanczos, problem, step);
}

void unbounded_remember(Unbounded *self) {
  if (self->direct ? !self->direct->expensive : self->lanczos->reorthogonalizes) return;
  if (self->problem.quadratic->pinned) return;
  self->known = self->step;
  version_renew(&self->known_for, self->problem.quadratic->root);
}

static bool take_known_step(Unbounded *self) {
  const Subproblem *problem = &self->problem;
  const Quadratic *quadratic = problem->quadratic;
  const Step *known = self->known;
  self->known = NULL; /* any other solve replaces the factorization that goes with it */
  if (!known || !quadratic->root || quadratic->extra ||
      version_renew(&self->known_for, quadratic->root) || known->length > problem->radius ||
      problem->weight * pow(known->length, problem->power) > SLIGHT_SHIFT * known->decrement)
    return false;
  double *s = self->step->s;
  *self->step = *known;
  self->step->s = s;
  vector_copy(quadratic->n, known->s, s);
  return true;
}

Progress unbounded_advance(Unbounded *self, Request *request) {
  if (take_known_step(self)) return DONE;
  Context *context = self->context;
  struct nls_time_type *time = &context->inform.time;
  const Instant factorizing = {time->factorize, time->clock_factorize};
  const Instant begin = stage_begin(context);
  const Progress progress = self->lanczos
                                ? lanczos_advance(self->lanczos, request)
                                : secular_solve(&self->secular, &self->problem, self->step);
  STAGE_END(context, begin, solve);
  time->solve -= time->factorize - factorizing.processor;
  time->clock_solve -= time->clock_factorize - factorizing.elapsed;
  return progress;
}
