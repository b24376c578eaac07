/* Compiled against the header of a release, in released/, and run with today's library. That must
 * write nothing past the structs that the program knows, and find each member where it is. */
#include "check.h"

#include <math.h>
#include <nls.h>
#include <string.h>

enum { GUARD = 256, UNTOUCHED = 0x5a };

static int rosenbrock(int n, int m, const double x[], double c[], const void *userdata) {
  (void)n, (void)m, (void)userdata;
  c[0] = 10 * (x[1] - x[0] * x[0]);
  c[1] = 1 - x[0];
  return 0;
}

static int solve(void **data, double x[2]) {
  int status = NLS_READY;
  double c[2], g[2];
  x[0] = -1.2, x[1] = 1;
  nls_solve_with_mat(data, NULL, &status, 2, 2, x, c, g, rosenbrock, 4, NULL, 0, NULL, 0, NULL);
  return status;
}

int main(int count, char **arguments) {
  struct {
    struct nls_control_type control;
    unsigned char after_control[GUARD];
    struct nls_inform_type inform;
    unsigned char after_inform[GUARD];
  } own;
  memset(&own, UNTOUCHED, sizeof own);
  void *data = NULL;
  int status = 0;
  double x[2];
  nls_initialize(&data, &own.control, &own.inform);
  CHECK(count == 2 && nls_read_specfile(&own.control, arguments[1]) == 0);
  CHECK(own.control.maxit == 1000 && own.control.psls_control.min_diagonal == 1e-5);
  nls_import(&own.control, &data, &status, 2, 2, "dense", 0, NULL, NULL, NULL, NULL, 0, NULL, NULL,
             NULL, NULL, 0, NULL, NULL, NULL, NULL);
  CHECK(solve(&data, x) == NLS_CONVERGED && fabs(x[0] - 1) + fabs(x[1] - 1) < 1e-6);

  own.control.maxit = 2;
  nls_reset_control(&own.control, &data, &status);
  CHECK(solve(&data, x) == NLS_ITERATION_LIMIT);
  nls_terminate(&data, &own.control, &own.inform);
  CHECK(own.inform.iter == 2 && strstr(own.inform.message, "limit of 2 iterations"));
  for (int k = 0; k < GUARD; k++)
    CHECK(own.after_control[k] == UNTOUCHED && own.after_inform[k] == UNTOUCHED);
  return 0;
}
