#include "run.h"

#include <math.h>
#include <string.h>

char current_case[600];
const double METRIC[N] = {1, 2, 0.5, 3};

bool uses_products(Call call) { return call == WITHOUT_MAT || call == REVERSE_WITHOUT_MAT; }
bool is_reverse(Call call) { return call == REVERSE_WITH_MAT || call == REVERSE_WITHOUT_MAT; }

static void fill(const Run *run, const Layout *layout,
                 double (*entry)(Curvature, const double *, int, int), const double *argument,
                 double *values) {
  for (int k = 0; k < layout->count; k++)
    values[k] = layout->share[k] * entry(run->curvature, argument, layout->i[k], layout->j[k]);
}

static void add_jacobian_product(const Run *run, const Question *q) {
  for (int i = 0; i < M; i++)
    for (int j = 0; j < N; j++)
      q->out[q->transpose ? j : i] +=
          jacobian(run->curvature, q->x, i, j) * q->v[q->transpose ? i : j];
}

static int answer(const void *userdata, Question q) {
  Run *run = (Run *)userdata;
  CHECK(q.request >= NLS_EVAL_C && q.request <= NLS_MAGIC_STEP);
  const int earlier = run->asked[q.request]++;
  switch (q.request) {
  case NLS_EVAL_C:
    if (earlier < MOST_POINTS) memcpy(run->points[earlier], q.x, sizeof *run->points);
    for (int i = 0; i < M; i++) q.out[i] = residual(run->curvature, q.x, i);
    break;
  case NLS_EVAL_J: fill(run, &run->J, jacobian, q.x, q.out); break;
  case NLS_EVAL_H: fill(run, &run->H, hessian, q.y, q.out); break;
  case NLS_EVAL_HPRODS: fill(run, &run->P, hessian_product, q.v, q.out); break;
  case NLS_EVAL_JPROD: add_jacobian_product(run, &q); break;
  case NLS_EVAL_HPROD:
    for (int j = 0; j < N; j++)
      for (int k = 0; k < N; k++) q.out[j] += hessian(run->curvature, q.y, j, k) * q.v[k];
    break;
  case NLS_EVAL_PREC:
    for (int j = 0; j < N; j++) q.out[j] = q.v[j] / METRIC[j];
    break;
  default: break;
  }
  return run->intervene ? run->intervene(run, &q) : 0;
}

int run_c(int n, int m, const double x[], double c[], const void *userdata) {
  CHECK(n == N && m == M);
  return answer(userdata, (Question){NLS_EVAL_C, x, .out = c});
}

int run_j(int n, int m, int j_ne, const double x[], double val[], const void *userdata) {
  CHECK(n == N && m == M && j_ne == ((const Run *)userdata)->J.count);
  return answer(userdata, (Question){NLS_EVAL_J, x, .out = val});
}

int run_h(int n, int m, int h_ne, const double x[], const double y[], double val[],
          const void *userdata) {
  CHECK(n == N && m == M && h_ne == ((const Run *)userdata)->H.count);
  return answer(userdata, (Question){NLS_EVAL_H, x, y, .out = val});
}

int run_jprod(int n, int m, const double x[], bool transpose, double u[], const double v[],
              bool got_j, const void *userdata) {
  CHECK(n == N && m == M);
  return answer(userdata, (Question){.request = NLS_EVAL_JPROD,
                                     .x = x,
                                     .y = NULL,
                                     .v = v,
                                     .transpose = transpose,
                                     .got = got_j,
                                     .out = u});
}

int run_hprod(int n, int m, const double x[], const double y[], double u[], const double v[],
              bool got_h, const void *userdata) {
  CHECK(n == N && m == M);
  return answer(userdata, (Question){.request = NLS_EVAL_HPROD,
                                     .x = x,
                                     .y = y,
                                     .v = v,
                                     .transpose = false,
                                     .got = got_h,
                                     .out = u});
}

int run_hprods(int n, int m, int p_ne, const double x[], const double v[], double val[], bool got_h,
               const void *userdata) {
  CHECK(n == N && m == M && p_ne == ((const Run *)userdata)->P.count);
  return answer(userdata, (Question){.request = NLS_EVAL_HPRODS,
                                     .x = x,
                                     .y = NULL,
                                     .v = v,
                                     .transpose = false,
                                     .got = got_h,
                                     .out = val});
}

static int run_prec(int n, const double x[], double u[], const double v[], const void *userdata) {
  CHECK(n == N);
  return answer(userdata, (Question){NLS_EVAL_PREC, x, .v = v, .out = u});
}

static int run_magic_step(int n, int m, double x[], double c[], const void *userdata) {
  CHECK(n == N && m == M);
  return answer(userdata, (Question){NLS_MAGIC_STEP, x, .out = c, .better_x = x});
}

/* The arrays have just the lengths that the header promises, for the sanitizer to guard. */
static void converse_with_matrices(Run *run) {
  double J[MOST_ENTRIES], H[MOST_ENTRIES], P[MOST_ENTRIES], y[M], v[N];
  double *const outputs[] = {[NLS_EVAL_C] = run->c, [NLS_EVAL_J] = J,    [NLS_EVAL_H] = H,
                             [NLS_EVAL_HPRODS] = P, [NLS_EVAL_PREC] = v, [NLS_MAGIC_STEP] = run->c};
  for (int eval_status = 0;;) {
    nls_solve_reverse_with_mat(&run->data, &run->status, &eval_status, N, M, run->x, run->c, run->g,
                               run->J.count, J, y, run->H.count, H, v, run->P.count, P);
    if (run->status <= 0) return;
    CHECK(run->status != NLS_EVAL_JPROD && run->status != NLS_EVAL_HPROD);
    eval_status = answer(run, (Question){run->status, run->x, y, v, .out = outputs[run->status],
                                         .better_x = run->x});
  }
}

static void converse_with_products(Run *run) {
  double P[MOST_ENTRIES], y[M], u[M], v[M];
  double *const outputs[] = {[NLS_EVAL_C] = run->c, [NLS_EVAL_JPROD] = u,
                             [NLS_EVAL_HPROD] = u,  [NLS_EVAL_HPRODS] = P,
                             [NLS_EVAL_PREC] = u,   [NLS_MAGIC_STEP] = run->c};
  bool transpose = false;
  for (int eval_status = 0;;) {
    nls_solve_reverse_without_mat(&run->data, &run->status, &eval_status, N, M, run->x, run->c,
                                  run->g, &transpose, u, v, y, run->P.count, P);
    if (run->status <= 0) return;
    CHECK(run->status != NLS_EVAL_J && run->status != NLS_EVAL_H);
    eval_status = answer(run, (Question){run->status, run->x, y, v, transpose,
                                         .out = outputs[run->status], .better_x = run->x});
  }
}

Run run_begin(Call call) {
  Run run = {.call = call,
             .curvature = COUPLED,
             .J_format = uses_products(call) ? "absent" : "dense",
             .H_format = "dense",
             .P_format = "dense"};
  nls_initialize(&run.data, &run.control, &run.inform);
  nls_set_extra_callbacks(&run.data, run_prec, run_magic_step);
  memcpy(run.x, START, sizeof START);
  return run;
}

int run_report(Run *run) {
  int status = -99;
  nls_information(&run->data, &run->inform, &status);
  CHECK(status == 0 && run->inform.status == run->status);
  CHECK(run->status > 0 || run->inform.message[0]);
  (void)snprintf(current_case, sizeof current_case,
                 "After call %d, model %d, norm %d, J %s, H %s, P %s, base %d: status %d. %s",
                 run->call, run->control.model, run->control.norm, run->J_format, run->H_format,
                 run->P_format, run->control.f_indexing, run->status, run->inform.message);
  return run->status;
}

int run_import(Run *run) {
  const int base = run->control.f_indexing;
  const Layout *J = &run->J, *H = &run->H, *P = &run->P;
  run->J = lay_out('J', run->J_format, run->curvature, base);
  run->H = lay_out('H', run->H_format, run->curvature, base);
  run->P = lay_out('P', run->P_format, run->curvature, base);
  nls_import(&run->control, &run->data, &run->status, N, M, run->J_format, J->count, J->row, J->col,
             J->ptr, run->H_format, H->count, H->row, H->col, H->ptr, run->P_format, P->count,
             P->row, P->col, P->ptr, run->w);
  return run_report(run);
}

int run_solve(Run *run) {
  memcpy(run->x, START, sizeof START);
  memset(run->asked, 0, sizeof run->asked);
  run->status = NLS_READY;
  if (run->call == WITH_MAT)
    nls_solve_with_mat(&run->data, run, &run->status, N, M, run->x, run->c, run->g, run_c,
                       run->J.count, run_j, run->H.count, run_h, run->P.count, run_hprods);
  else if (run->call == WITHOUT_MAT)
    nls_solve_without_mat(&run->data, run, &run->status, N, M, run->x, run->c, run->g, run_c,
                          run_jprod, run_hprod, run->P.count, run_hprods);
  else if (run->call == REVERSE_WITH_MAT)
    converse_with_matrices(run);
  else
    converse_with_products(run);
  return run_report(run);
}

void run_end(Run *run) {
  nls_terminate(&run->data, &run->control, NULL);
  CHECK(!run->data);
}

int run_once(Run *run) {
  if (run_import(run) == NLS_READY) run_solve(run);
  run_end(run);
  return run->status;
}

int run_turn(Run *run, int status, int *eval_status) {
  double J[MOST_ENTRIES] = {0};
  run->status = status;
  nls_solve_reverse_with_mat(&run->data, &run->status, eval_status, N, M, run->x, run->c, run->g,
                             run->J.count, J, NULL, 0, NULL, NULL, 0, NULL);
  return run_report(run);
}

double weight_of(const Run *run, int i) { return run->w ? run->w[i] : 1; }

double true_gradient(const Run *run, const double *x, int j) {
  double sum = 0;
  for (int i = 0; i < M; i++)
    sum += jacobian(run->curvature, x, i, j) * weight_of(run, i) * residual(run->curvature, x, i);
  return sum;
}

void check_consistent(const Run *run) {
  double objective = 0;
  for (int i = 0; i < M; i++) {
    CHECK(run->c[i] == residual(run->curvature, run->x, i));
    objective += weight_of(run, i) * run->c[i] * run->c[i] / 2;
  }
  CHECK(fabs(run->inform.obj - objective) < 1e-13);
  for (int j = 0; j < N; j++) CHECK(fabs(run->g[j] - true_gradient(run, run->x, j)) < 1e-13);
}

void check_solved(const Run *run) {
  CHECK(run->status == NLS_CONVERGED);
  check_consistent(run);
  for (int j = 0; j < N; j++) CHECK(fabs(true_gradient(run, run->x, j)) < 1e-6);
  CHECK(run->inform.c_eval == run->asked[NLS_EVAL_C]);
  CHECK(run->inform.p_eval == run->asked[NLS_EVAL_HPRODS]);
}

double distance(const double *a, const double *b) {
  double most = 0;
  for (int j = 0; j < N && !isnan(most); j++)
    if (!(fabs(a[j] - b[j]) <= most)) most = fabs(a[j] - b[j]);
  return most;
}

void check_same_path(const Run *a, const Run *b) {
  for (int kind = 0; kind < COUNT(a->asked); kind++) CHECK(a->asked[kind] == b->asked[kind]);
  for (int k = 0; k < a->asked[NLS_EVAL_C] && k < MOST_POINTS; k++)
    CHECK(distance(a->points[k], b->points[k]) == 0);
  CHECK(distance(a->x, b->x) == 0);
}
