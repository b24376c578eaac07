/* The driver is right by each route and on several threads, and refuses tapes that do not agree. */
#include "check.h"
#include "library/host.h"
#include "tapes.h"

#include <stddef.h>

static void test_route(int m, int model, int linear_solver, int loss) {
  (void)snprintf(current_case, sizeof current_case, "%d points, model %d, solver %d, loss %d", m,
                 model, linear_solver, loss);
  Control control;
  controls_set_defaults(&control);
  control.model = model, control.linear_solver = linear_solver, control.loss = loss;
  control.threads = 3;
  const Driven driven = drive_decay(&control, m, NEAR_RATE);
  CHECK(driven_is_right(&driven, m));
}

static void test_corrections(void) {
  Control control;
  controls_set_defaults(&control);
  const Driven driven = drive_decay(&control, TALL_POINTS, 4);
  CHECK(driven_is_right(&driven, TALL_POINTS) && driven.corrections > 0);
}

static void test_refusals(void) {
  Control control;
  controls_set_defaults(&control);
  control.model = NLS_MODEL_NEWTON;
  Tapes wrong[] = {DECAY_TAPES, DECAY_TAPES, DECAY_TAPES, DECAY_TAPES};
  wrong[0].n = 1;
  wrong[1].of[TAPE_HESSIAN] = NULL;
  wrong[2].places = (const int[]){1, 3};
  wrong[3].of[TAPE_JACOBIAN] = DECAY_TAPES.of[TAPE_VALUES];
  for (int k = 0; k < COUNT(wrong); k++)
    CHECK(!driver_create(system_host(), &control, &wrong[k], 10, false));
}

int main(void) {
  for (TapeKind kind = 0; kind < TAPE_KINDS; kind++)
    CHECK(kind == TAPE_PRODUCTS || !tape_fault(DECAY_TAPES.of[kind]));
  test_route(13, NLS_MODEL_DYNAMIC, NLS_LINEAR_SOLVER_AUTO, NLS_LOSS_LINEAR);
  test_route(301, NLS_MODEL_NEWTON, NLS_LINEAR_SOLVER_AUTO, NLS_LOSS_HUBER);
  test_route(TALL_POINTS, NLS_MODEL_NEWTON, NLS_LINEAR_SOLVER_QR, NLS_LOSS_HUBER);
  test_corrections();
  test_refusals();
  return 0;
}
