/* Solves the test problem through any of the four calls, and records what happened. */
#ifndef NLS_TESTS_RUN_H
#define NLS_TESTS_RUN_H

#include "check.h"
#include "nls.h"
#include "problem.h"

typedef enum Call { WITH_MAT, WITHOUT_MAT, REVERSE_WITH_MAT, REVERSE_WITHOUT_MAT, CALLS } Call;

enum { MOST_POINTS = 64 };

/* A request, in the same terms whichever call made it. */
typedef struct Question {
  int request;
  const double *x, *y, *v;
  bool transpose, got;
  double *out;
  double *better_x; /* for a magic step, whose `out` is c */
} Question;

typedef struct Run {
  /* Chosen by the test. */
  Call call;
  Curvature curvature;
  const char *J_format, *H_format, *P_format;
  const double *w;
  /* Sees each request once it is answered. It may change the answer, or return nonzero to fail. */
  int (*intervene)(struct Run *run, const Question *question);
  void *notes; /* for `intervene` */
  struct nls_control_type control;

  void *data;
  Layout J, H, P;
  int status;
  double x[N], c[M], g[N];
  struct nls_inform_type inform;
  int asked[NLS_MAGIC_STEP + 1]; /* how many requests of each kind */
  double points[MOST_POINTS][N]; /* the first ones at which c was asked for */
} Run;

/* The user's norm is that of this diagonal matrix. */
extern const double METRIC[N];

/* The callbacks, whose userdata is the Run. */
nls_eval_c run_c;
nls_eval_j run_j;
nls_eval_h run_h;
nls_eval_jprod run_jprod;
nls_eval_hprod run_hprod;
nls_eval_hprods run_hprods;

bool uses_products(Call call);
bool is_reverse(Call call);

/* A new solver with the default controls and dense formats. */
Run run_begin(Call call);
/* These return the status, and refresh `inform`. A solve starts at START. */
int run_import(Run *run);
int run_solve(Run *run);
int run_report(Run *run);
void run_end(Run *run);
/* Imports, solves and ends. */
int run_once(Run *run);

/* One call of a reverse-communication solve with matrices, without answering. */
int run_turn(Run *run, int status, int *eval_status);

double weight_of(const Run *run, int i);
/* Entry j of J'Wc at x, from the problem alone. */
double true_gradient(const Run *run, const double *x, int j);
/* Checks that c, g and obj belong to x. */
void check_consistent(const Run *run);
/* Checks that too, and that the solve converged to where the gradient vanishes. */
void check_solved(const Run *run);
/* The largest difference between two points; NaN if either has a NaN. */
double distance(const double *a, const double *b);
/* Checks that two solves asked the same questions at the very same points. */
void check_same_path(const Run *a, const Run *b);

#endif
