#include "models/tensor.h"

#include "base/vector.h"
#include "matrix/structure.h"

void tensor_create(Tensor *tensor, const Blas *blas, Arena *arena, const Matrix *J, const Matrix *P,
                   bool assembled) {
  *tensor = (Tensor){.blas = blas, .shape = {.rows = J->rows + J->columns, .columns = J->columns}};
  if (assembled) tensor->shape = structure_of_sum_over_identity(arena, J, P);
  tensor->P[0] = matrix_like(arena, P);
  tensor->P[1] = matrix_like(arena, P);
}

void tensor_begin_answer(Tensor *tensor, const Request *question, int which, const double *s) {
  tensor->phase = TENSOR_OPEN;
  tensor->question = *question;
  tensor->s = s;
  tensor->P_at_s = &tensor->P[which];
}

static void assemble_jacobian(const Tensor *tensor) {
  const int m = tensor->at->J.rows, n = tensor->shape.columns;
  Matrix sum = tensor->shape;
  sum.values = tensor->question.out;
  vector_zero(matrix_entries(&sum), sum.values);
  matrix_add(&tensor->at->J, &sum);
  matrix_add(tensor->P_at_s, &sum);
  for (Offset j = 0; j < n; j++)
    sum.values[sum.form == DENSE ? m + j + j * sum.rows : sum.start[m + j]] =
        tensor->root_shift * tensor->metric->scale[j];
}

static Progress open_residuals(Tensor *tensor, Request *request) {
  const int m = tensor->at->J.rows, n = tensor->shape.columns;
  Matrix *P = tensor->P_at_s;
  tensor->question.v = tensor->s;
  for (int j = 0; j < n; j++)
    if (tensor->s[j] != 0)
      return ask(request, (Request){NLS_EVAL_HPRODS, .v = tensor->s, .out = P->values});
  vector_zero(matrix_entries(P), P->values);
  vector_copy(m, tensor->at->c, tensor->question.out);
  vector_zero(n, tensor->question.out + m);
  return DONE;
}

static Progress open_question(Tensor *tensor, Request *request) {
  tensor->phase = TENSOR_MULTIPLY;
  switch (tensor->question.kind) {
  case NLS_EVAL_C: return open_residuals(tensor, request);
  case NLS_EVAL_J: assemble_jacobian(tensor); return DONE;
  case NLS_EVAL_JPROD: return RUNNING;
  default: /* H, or a product with it: its first m multipliers are all that count */
    tensor->phase = TENSOR_COMPLETE;
    return ask(request, tensor->question);
  }
}

/* Both the residuals and the products start from a product with J. */
static Progress multiply_by_jacobian(Tensor *tensor, Request *request) {
  const Request *question = &tensor->question;
  tensor->phase = TENSOR_COMPLETE;
  return multiply_or_ask(tensor->blas, &tensor->at->J, question->transpose, question->v,
                         question->out, request);
}

static Progress complete(Tensor *tensor) {
  const Request *question = &tensor->question;
  const int m = tensor->at->J.rows, n = tensor->shape.columns;
  const bool residuals = question->kind == NLS_EVAL_C;
  double *out = question->out;
  if (question->transpose) {
    matrix_multiply_transposed(tensor->blas, tensor->P_at_s, 1, question->v, out);
    metric_add_root_transposed(tensor->metric, tensor->root_shift, question->v + m, out);
  } else if (residuals || question->kind == NLS_EVAL_JPROD) {
    matrix_multiply(tensor->blas, tensor->P_at_s, residuals ? 0.5 : 1, question->v, out);
    if (residuals) vector_add(m, 1, tensor->at->c, out);
    metric_root(tensor->metric, question->v, out + m);
    vector_scale(n, tensor->root_shift, out + m, out + m);
  }
  return DONE;
}

Progress tensor_advance(Tensor *tensor, Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (tensor->phase) {
    case TENSOR_OPEN: progress = open_question(tensor, request); break;
    case TENSOR_MULTIPLY: progress = multiply_by_jacobian(tensor, request); break;
    case TENSOR_COMPLETE: progress = complete(tensor); break;
    }
  return progress;
}
