/* Fits that are advanced side by side are right, and do not depend on their company. */
#include "check.h"
#include "decays.h"

#include <math.h>

enum { NO_START = 2, OVERFLOWING = 5 };

static Decays fitted(BatchSize size, int supplies) {
  Decays decays;
  decays_make(&decays);
  decays.starts[NO_START][0] = NAN;
  decays.starts[OVERFLOWING][1] = -1e4;
  CHECK(decays_fit(&decays, size, supplies));
  return decays;
}

static void test_company(BatchSize size, int supplies) {
  const Decays alone = fitted((BatchSize){1, 1}, supplies), together = fitted(size, supplies);
  for (int fit = 0; fit < DECAYS; fit++) {
    (void)snprintf(current_case, sizeof current_case, "fit %d, %d slots, %d rows, supplies %d", fit,
                   size.slots, size.rows, supplies);
    if (fit == NO_START || fit == OVERFLOWING) {
      CHECK(together.status[fit] == (fit == NO_START ? NLS_BAD_INPUT : NLS_EVALUATION_FAILED));
      CHECK(together.messages[fit][0]);
      continue;
    }
    CHECK(decay_is_right(&together, fit));
    CHECK(together.iterations[fit] == alone.iterations[fit]);
    for (int j = 0; j < PARAMETERS; j++) CHECK(together.values[fit][j] == alone.values[fit][j]);
  }
}

int main(void) {
  /* Rounds too small for the slots, too small for a sweep of differences, and with room to spare.
   */
  const BatchSize sizes[] = {{4, 2}, {3, 3}, {2, 5}, {DECAYS + 2, 32}};
  const int supplies[] = {0, SUPPLIES_JACOBIAN, SUPPLIES_LOSS, SUPPLIES_JACOBIAN | SUPPLIES_LOSS};
  for (int k = 0; k < COUNT(sizes); k++)
    for (int s = 0; s < COUNT(supplies); s++) test_company(sizes[k], supplies[s]);
  return 0;
}
