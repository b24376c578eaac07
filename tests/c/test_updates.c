/* Each quasi-Newton update against its defining identities, on random data. */
#include "api/controls.h"
#include "check.h"
#include "library/host.h"
#include "models/model.h"

enum { N = 4, M = 9, ROUNDS = 4 };

typedef struct Sample {
  Point point;
  double x[N], c[M], J[M * N], g[N], norms[N];
} Sample;

/* A point of the problem c = b + A x + noise, whose J is A + noise, so that curvatures are
 * positive. */
static void draw(Sample *sample, const double *b, const double *A, uint64_t *seed) {
  const Blas *blas = &system_host()->blas;
  Point *point = &sample->point;
  *point = (Point){sample->x, sample->c, .J = {DENSE, M, N, .values = sample->J}, sample->g,
                   sample->norms};
  vector_random(N, seed, sample->x);
  vector_random((Offset)M * N, seed, sample->J);
  vector_scale((Offset)M * N, 0.03, sample->J, sample->J);
  vector_add((Offset)M * N, 1, A, sample->J);
  vector_scale(M, 3, b, sample->c);
  matrix_multiply(blas, &point->J, 1, sample->x, sample->c);
  point->norm_c = vector_norm(M, sample->c);
  matrix_survey(&point->J, sample->c, sample->norms, sample->g);
}

static void multiply_by_hessian(const Quadratic *q, const double *v, double *out) {
  double image[M], term[N];
  Product product = {.blas = &system_host()->blas, .image = image, .term = term};
  product_begin(&product, q, v, out);
  CHECK(product_advance(&product, NULL) == DONE);
}

static void check_equal(const double *a, const double *b) {
  for (int j = 0; j < N; j++) CHECK(fabs(a[j] - b[j]) < 1e-9 * vector_norm(N, b));
}

static void check_identities(int kind, const Quadratic *q, const Point *at, const Point *from) {
  const Blas *blas = &system_host()->blas;
  const Quadratic gauss_newton = gauss_newton_at(at);
  double s[N], wanted[N], found[N];
  for (int j = 0; j < N; j++) s[j] = at->x[j] - from->x[j];
  if (kind >= NLS_MODEL_FLETCHER_XU) {
    vector_scale(N, -1, from->g, wanted);
  } else {
    multiply_by_hessian(&gauss_newton, s, wanted);
    matrix_multiply_transposed(blas, &from->J, -1, at->c, wanted);
  }
  vector_add(N, 1, at->g, wanted);
  multiply_by_hessian(q, s, found);
  check_equal(found, wanted);

  if (!q->residual) return;
  vector_zero(N, found);
  matrix_multiply_transposed(blas, q->root, 1, q->residual, found);
  check_equal(found, at->g);
}

static void test_model(int kind, int sizing, uint64_t seed) {
  Control control;
  controls_set_defaults(&control);
  control.model = kind;
  control.sizing = sizing;
  control.switch_to_secant = 1;
  Context context = {.host = system_host(), .control = &control};
  Arena arena = {0};
  Sample samples[ROUNDS];
  double b[M], A[M * N];
  vector_random(M, &seed, b);
  vector_random((Offset)M * N, &seed, A);
  for (int k = 0; k < ROUNDS; k++) draw(&samples[k], b, A, &seed);

  Model *model = model_kind(kind)->create(
      &arena, &(ModelSetup){.context = &context, .J = &samples[0].point.J});
  model->table->build(model, &samples[0].point, NULL);
  for (int k = 1; k < ROUNDS; k++) {
    model->table->build(model, &samples[k].point, &samples[k - 1].point);
    check_identities(kind, &model->quadratic, &samples[k].point, &samples[k - 1].point);
  }
  const bool keeps_gradient = kind == NLS_MODEL_SONGBAI_ZHIHONG || kind == NLS_MODEL_LUKSAN_VLCEK;
  CHECK(!keeps_gradient || model->quadratic.residual);
  arena_release(&arena);
}

int main(void) {
  for (int kind = NLS_MODEL_DGW; kind <= NLS_MODEL_LUKSAN_VLCEK; kind++)
    for (int sizing = NLS_SIZING_AUTOMATIC; sizing <= NLS_SIZING_B2; sizing++)
      for (int seed = 1; seed <= 5; seed++) {
        if (kind <= NLS_MODEL_BIGGS && sizing >= NLS_SIZING_A1) continue;
        if (kind != NLS_MODEL_DGW && sizing == NLS_SIZING_DGW) continue;
        (void)snprintf(current_case, sizeof current_case, "model %d, sizing %d, seed %d", kind,
                       sizing, seed);
        test_model(kind, sizing, (uint64_t)seed);
      }
  return 0;
}
