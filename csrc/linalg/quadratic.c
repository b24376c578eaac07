#include "linalg/quadratic.h"

#include "base/vector.h"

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
  if (A && A->form == IMPLICIT) {
    product->phase = PRODUCT_ROOT_TRANSPOSED;
    return ask(request, (Request){NLS_EVAL_JPROD, .v = product->v, .out = product->image});
  }
  product->phase = PRODUCT_EXTRA;
  vector_zero(product->quadratic->n, product->out);
  if (A) {
    vector_zero(A->rows, product->image);
    matrix_multiply(product->blas, A, 1, product->v, product->image);
    matrix_multiply_transposed(product->blas, A, 1, product->image, product->out);
  }
  return RUNNING;
}

static Progress ask_for_root_transposed(Product *product, Request *request) {
  product->phase = PRODUCT_EXTRA;
  return ask(request, (Request){NLS_EVAL_JPROD, .v = product->image, .transpose = true,
                                .out = product->out});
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
    case PRODUCT_ROOT_TRANSPOSED: progress = ask_for_root_transposed(product, request); break;
    case PRODUCT_EXTRA: progress = multiply_by_extra(product, request); break;
    case PRODUCT_SUM: progress = add_term(product); break;
    }
  return progress;
}
