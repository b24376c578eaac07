#include "linalg/quadratic.h"

#include "base/vector.h"

Progress multiply_or_ask(const Blas *blas, const Matrix *A, bool transpose, const double *v,
                         double *out, Request *request) {
  if (A->form == IMPLICIT)
    return ask(request, (Request){NLS_EVAL_JPROD, .v = v, .transpose = transpose, .out = out});
  vector_zero(transpose ? A->columns : A->rows, out);
  (transpose ? matrix_multiply_transposed : matrix_multiply)(blas, A, 1, v, out);
  return RUNNING;
}

void product_create(Product *product, const Blas *blas, Arena *arena, int n, int m) {
  product->blas = blas;
  product->image = ALLOCATE(arena, double, m);
  product->term = ALLOCATE(arena, double, n);
}

void product_begin(Product *product, const Quadratic *quadratic, const double *v, double *out) {
  product->phase = PRODUCT_ROOT;
  product->quadratic = quadratic;
  product->v = v;
  product->out = out;
}

static Progress multiply_by_root(Product *product, Request *request) {
  const Matrix *A = product->quadratic->root;
  product->phase = A ? PRODUCT_ROOT_TRANSPOSED : PRODUCT_EXTRA;
  if (A) return multiply_or_ask(product->blas, A, false, product->v, product->image, request);
  vector_zero(product->quadratic->n, product->out);
  return RUNNING;
}

static Progress multiply_by_root_transposed(Product *product, Request *request) {
  product->phase = PRODUCT_EXTRA;
  return multiply_or_ask(product->blas, product->quadratic->root, true, product->image,
                         product->out, request);
}

static Progress multiply_by_extra(Product *product, Request *request) {
  const Quadratic *q = product->quadratic;
  if (q->extra && q->extra->form == IMPLICIT) {
    product->phase = PRODUCT_SUM;
    return ask(request,
               (Request){NLS_EVAL_HPROD, .y = q->residual, .v = product->v, .out = product->term});
  }
  if (q->extra) symmetric_multiply(q->extra, product->v, product->out);
  return DONE;
}

static Progress add_term(Product *product) {
  vector_add(product->quadratic->n, 1, product->term, product->out);
  return DONE;
}

Progress product_advance(Product *product, Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (product->phase) {
    case PRODUCT_ROOT: progress = multiply_by_root(product, request); break;
    case PRODUCT_ROOT_TRANSPOSED: progress = multiply_by_root_transposed(product, request); break;
    case PRODUCT_EXTRA: progress = multiply_by_extra(product, request); break;
    case PRODUCT_SUM: progress = add_term(product); break;
    }
  return progress;
}
