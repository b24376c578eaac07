#include "steps/minimizer.h"

#include "base/vector.h"

void minimizer_create(Minimizer *minimizer, Context *context, Arena *arena, LinearSolver *direct,
                      QuadraticSize size, bool bounded) {
  *minimizer = (Minimizer){.context = context, .direct = direct};
  if (direct)
    secular_create(&minimizer->secular, context, arena, direct, size.n);
  else
    minimizer->lanczos = lanczos_create(context, arena, size.n, size.rows);
  if (bounded)
    minimizer->confinement = confinement_create(&context->host->blas, arena, size,
                                                direct ? direct->dear : size.n > DEAR_ORDER);
}

void minimizer_begin(Minimizer *minimizer, const Subproblem *problem, Step *step) {
  if (minimizer->confinement)
    confinement_begin(minimizer->confinement, minimizer, problem, step);
  else
    minimizer_begin_unconfined(minimizer, problem, step);
}

Progress minimizer_advance(Minimizer *minimizer, Request *request) {
  return minimizer->confinement ? confinement_advance(minimizer->confinement, minimizer, request)
                                : minimizer_advance_unconfined(minimizer, request);
}

void minimizer_begin_unconfined(Minimizer *minimizer, const Subproblem *problem, Step *step) {
  minimizer->problem = *problem;
  minimizer->step = step;
  if (minimizer->lanczos) lanczos_begin(minimizer->lanczos, problem, step);
}

void minimizer_remember(Minimizer *minimizer) {
  if (minimizer->direct ? !minimizer->direct->dear : minimizer->lanczos->thorough) return;
  if (minimizer->problem.quadratic->pinned) return;
  minimizer->known = minimizer->step;
  stamp_renew(&minimizer->known_for, minimizer->problem.quadratic->root);
}

static bool take_known_step(Minimizer *minimizer) {
  const Subproblem *problem = &minimizer->problem;
  const Quadratic *quadratic = problem->quadratic;
  const Step *known = minimizer->known;
  minimizer->known = NULL; /* any other solve replaces the factorization that goes with it */
  if (!known || !quadratic->root || quadratic->extra ||
      stamp_renew(&minimizer->known_for, quadratic->root) || known->length > problem->radius ||
      problem->weight * pow(known->length, problem->power) > 0.01 * known->decrement)
    return false;
  double *s = minimizer->step->s;
  *minimizer->step = *known;
  minimizer->step->s = s;
  vector_copy(quadratic->n, known->s, s);
  return true;
}

Progress minimizer_advance_unconfined(Minimizer *minimizer, Request *request) {
  if (take_known_step(minimizer)) return DONE;
  Context *context = minimizer->context;
  struct nls_time_type *time = &context->inform.time;
  const Instant factorizing = {time->factorize, time->clock_factorize};
  const Instant begin = stage_begin(context);
  const Progress progress =
      minimizer->lanczos ? lanczos_advance(minimizer->lanczos, request)
                         : secular_solve(&minimizer->secular, &minimizer->problem, minimizer->step);
  minimizer->has_solved = progress == DONE;
  STAGE_END(context, begin, solve);
  time->solve -= time->factorize - factorizing.processor;
  time->clock_solve -= time->clock_factorize - factorizing.elapsed;
  return progress;
}

const char *minimizer_route(const Minimizer *minimizer) {
  return minimizer->direct          ? minimizer->direct->route
         : minimizer->lanczos->left ? "lsqr"
                                    : "lanczos";
}
