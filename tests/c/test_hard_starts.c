/* Problems that take the iteration through its rarer phases, where its assertions can see them. */
#include "check.h"
#include "nls.h"

#include <math.h>

enum { UNKNOWNS = 2, ROWS = 3 };

typedef struct Case {
  const char *name;
  void (*evaluate)(const double x[], double c[], double J[][UNKNOWNS]);
  double start[UNKNOWNS], least;
} Case;

/* The point of the unit circle that is nearest to (-3, 4). */
static void heavy(const double x[], double c[], double J[][UNKNOWNS]) {
  c[0] = x[0] + 3, c[1] = x[1] - 4, c[2] = 1e8 * (x[0] * x[0] + x[1] * x[1] - 1);
  J[0][0] = J[1][1] = 1;
  J[2][0] = 2e8 * x[0], J[2][1] = 2e8 * x[1];
}

static void saddle(const double x[], double c[], double J[][UNKNOWNS]) {
  c[0] = x[0] - 3, c[1] = 1 - c[0] * c[0], c[2] = x[1] - 2;
  J[0][0] = J[2][1] = 1;
  J[1][0] = -2 * c[0];
}

static void steep(const double x[], double c[], double J[][UNKNOWNS]) {
  c[0] = sqrt(-x[0]) - 2, c[1] = x[1], c[2] = 1;
  J[0][0] = -0.5 / sqrt(-x[0]), J[1][1] = 1;
}

/* A point in polar coordinates. */
static void idle(const double x[], double c[], double J[][UNKNOWNS]) {
  c[0] = x[0] * cos(x[1]) - 3, c[1] = x[0] * sin(x[1]) - 4, c[2] = 1;
  J[0][0] = cos(x[1]), J[0][1] = -x[0] * sin(x[1]);
  J[1][0] = sin(x[1]), J[1][1] = x[0] * cos(x[1]);
}

static int residuals(int n, int m, const double x[], double c[], const void *userdata) {
  double J[ROWS][UNKNOWNS];
  (void)n, (void)m;
  ((const Case *)userdata)->evaluate(x, c, J);
  return 0;
}

static int jacobian(int n, int m, int count, const double x[], double values[],
                    const void *userdata) {
  double c[ROWS], J[ROWS][UNKNOWNS] = {{0}};
  (void)m;
  ((const Case *)userdata)->evaluate(x, c, J);
  for (int k = 0; k < count; k++) values[k] = J[k / n][k % n];
  return 0;
}

/* Every limit on the iterations is tried, up to the first that lets the solve converge. */
static void test_case(Case problem, int jacobian_available) {
  void *solver = NULL;
  struct nls_control_type control;
  struct nls_inform_type inform;
  int status = NLS_ITERATION_LIMIT;
  for (int maxit = 0; status == NLS_ITERATION_LIMIT && maxit < 300; maxit++) {
    double x[UNKNOWNS] = {problem.start[0], problem.start[1]}, c[ROWS], g[UNKNOWNS];
    (void)snprintf(current_case, sizeof current_case, "%s, maxit %d", problem.name, maxit);
    nls_initialize(&solver, &control, &inform);
    control.maxit = maxit;
    control.jacobian_available = jacobian_available;
    nls_import(&control, &solver, &status, UNKNOWNS, ROWS, "dense", ROWS * UNKNOWNS, NULL, NULL,
               NULL, "absent", 0, NULL, NULL, NULL, "absent", 0, NULL, NULL, NULL, NULL);
    nls_solve_with_mat(&solver, &problem, &status, UNKNOWNS, ROWS, x, c, g, residuals,
                       ROWS * UNKNOWNS, jacobian, 0, NULL, 0, NULL);
    nls_terminate(&solver, &control, &inform);
    CHECK(fabs(c[0] * c[0] + c[1] * c[1] + c[2] * c[2] - 2 * inform.obj) < 1e-9 * inform.obj);
  }
  CHECK(status == NLS_CONVERGED);
  CHECK(fabs(inform.obj - problem.least) < 1e-6);
}

int main(void) {
  const Case cases[] = {{"heavy", heavy, {1, 0}, 8},
                        {"saddle", saddle, {3, 0}, 0.375},
                        {"steep", steep, {0, 1}, 0.5},
                        {"idle", idle, {1e-17, 0}, 0.5}};
  for (int k = 0; k < COUNT(cases); k++) {
    test_case(cases[k], 2);
    test_case(cases[k], 0);
  }
  return 0;
}
