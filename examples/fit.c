/* Fits the decay y = a exp(-k t) to six measurements.
 *
 *   cc fit.c $(pkg-config --cflags --libs nls) -lm && ./a.out
 */
#include <math.h>
#include <nls.h>
#include <stdio.h>

enum { UNKNOWNS = 2, POINTS = 6 };

typedef struct Measurement {
  double t, y;
} Measurement;

static int residuals(int n, int m, const double x[], double c[], const void *userdata) {
  const Measurement *points = userdata;
  const double a = x[0], k = x[1];
  (void)n;
  for (int i = 0; i < m; i++) c[i] = a * exp(-k * points[i].t) - points[i].y;
  return 0;
}

/* A dense Jacobian is stored row after row. */
static int jacobian(int n, int m, int j_ne, const double x[], double row[], const void *userdata) {
  const Measurement *points = userdata;
  const double a = x[0], k = x[1];
  (void)j_ne;
  for (int i = 0; i < m; i++, row += n) {
    row[0] = exp(-k * points[i].t);
    row[1] = -a * points[i].t * row[0];
  }
  return 0;
}

int main(void) {
  Measurement points[POINTS] = {{0, 5.02}, {1, 3.01}, {2, 1.86}, {3, 1.09}, {4, 0.69}, {5, 0.40}};
  double x[UNKNOWNS] = {1, 1}, c[POINTS], g[UNKNOWNS];

  void *solver = NULL;
  struct nls_control_type control;
  struct nls_inform_type inform;
  int status = 0;
  nls_initialize(&solver, &control, &inform);
  control.print_level = 1;

  nls_import(&control, &solver, &status, UNKNOWNS, POINTS, /* then the patterns of */
             "dense", POINTS * UNKNOWNS, NULL, NULL, NULL, /* J, */
             "absent", 0, NULL, NULL, NULL,                /* H */
             "absent", 0, NULL, NULL, NULL,                /* and P, */
             NULL);                                        /* and no weights */
  if (status == NLS_READY)
    nls_solve_with_mat(&solver, points, &status, UNKNOWNS, POINTS, x, c, g, residuals,
                       POINTS * UNKNOWNS, jacobian, 0, NULL, 0, NULL);
  nls_terminate(&solver, &control, &inform);

  if (status != NLS_CONVERGED) {
    (void)fprintf(stderr, "The fit failed with status %d. %s\n", status, inform.message);
    return 1;
  }
  printf("a = %.4f, k = %.4f, after %d iterations\n", x[0], x[1], inform.iter);
  return 0;
}
