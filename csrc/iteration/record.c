/* Keeps the record of a solve: what it has seen, the point that it reports, and its inform. */
#include "base/vector.h"
#include "iteration/iteration.h"

#include <stdio.h>

static void keep_refuge(Iteration *it, const Point *from) {
  Point *refuge = &it->refuge;
  if (it->current->norm_c <= from->norm_c || (it->has_refuge && refuge->norm_c <= from->norm_c))
    return;
  vector_copy(it->n, from->x, refuge->x);
  vector_copy(it->n, from->g, refuge->g);
  vector_copy(it->m, from->c, refuge->c);
  vector_copy(it->m, from->plain_c, refuge->plain_c);
  refuge->norm_c = from->norm_c;
  refuge->norm_g = from->norm_g;
  it->has_refuge = true;
}

void iteration_note_move(Iteration *it, const Point *from) {
  it->arrivals++;
  if (from) keep_refuge(it, from);
}

void iteration_note_step(Iteration *it) {
  Inform *inform = &it->context->inform;
  inform->weight = it->globalization->weight;
  inform->factorization_max =
      larger_int(inform->factorization_max, inform->factorizations - it->earlier_factorizations);
  it->earlier_factorizations = inform->factorizations;
  it->route = minimizer_route(it->stepper);
}

static Point choose_point(const Iteration *it) {
  const Point *best = it->current;
  /* A solution reached by uphill steps is kept, unless that would lose ground on the start. */
  if (it->context->inform.status == NLS_CONVERGED && best->norm_c <= it->stopping.first_norm_c)
    return *best;
  if (best && it->has_refuge && it->refuge.norm_c < best->norm_c) best = &it->refuge;
  const bool awaits_derivatives =
      it->phase == DIFFERENTIATE && it->context->inform.status != NLS_CONVERGED;
  if (best && !(awaits_derivatives && it->trial->norm_c < best->norm_c)) return *best;

  Point unfinished = *it->trial;
  unfinished.g = unfinished.J.values = NULL;
  unfinished.norm_g = NAN;
  return unfinished;
}

Point iteration_conclude(Iteration *it) {
  Inform *inform = &it->context->inform;
  const Point point = choose_point(it);
  inform->obj = point_objective(&point);
  inform->norm_c = point.norm_c;
  inform->norm_g = point.norm_g;
  inform->factorization_max =
      larger_int(inform->factorization_max, inform->factorizations - it->earlier_factorizations);
  inform->factorization_average = (double)inform->factorizations / larger_int(inform->iter, 1);
  const LinearSolver *direct = it->stepper->direct;
  if (direct && inform->factorizations > 0) {
    inform->factorization_integer = direct->footprint.integers;
    inform->factorization_real = direct->footprint.reals;
    inform->max_entries_factors = direct->footprint.factor_entries;
  }
  (void)snprintf(inform->linear_solver, sizeof inform->linear_solver, "%s", it->route);
  return point;
}
