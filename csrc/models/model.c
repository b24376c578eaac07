#include "models/model.h"

const ModelKind *model_kind(enum nls_model model) {
  static const ModelKind kinds[] = {
      [NLS_MODEL_DYNAMIC] = {.create = dynamic_create},
      [NLS_MODEL_FIRST_ORDER] = {.create = first_order_create, .without_jacobian = true},
      [NLS_MODEL_BARELY_SECOND_ORDER] = {.create = barely_second_order_create,
                                         .without_jacobian = true},
      [NLS_MODEL_GAUSS_NEWTON] = {.create = gauss_newton_create},
      [NLS_MODEL_NEWTON] = {.create = newton_create, .needs_hessian = true},
      [NLS_MODEL_GAUSS_TO_NEWTON] = {.create = gauss_to_newton_create, .needs_hessian = true},
      [NLS_MODEL_TENSOR_GAUSS_NEWTON] = {.create = gauss_newton_create,
                                         .inner_model = NLS_MODEL_GAUSS_NEWTON},
      [NLS_MODEL_TENSOR_NEWTON] = {.create = gauss_newton_create, .inner_model = NLS_MODEL_NEWTON},
      [NLS_MODEL_TENSOR_GAUSS_TO_NEWTON] = {.create = gauss_newton_create,
                                            .inner_model = NLS_MODEL_GAUSS_TO_NEWTON},
  };
  return &kinds[model];
}
