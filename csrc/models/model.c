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
      [NLS_MODEL_SECANT_TENSOR] = {.create = secant_tensor_create, .needs_factorization = true},
      [NLS_MODEL_DGW] = {.create = structured_create,
                         .beyond_least_squares = true,
                         .storage = DENSE_TERM},
      [NLS_MODEL_BIGGS] = {.create = structured_create,
                           .beyond_least_squares = true,
                           .storage = DENSE_TERM},
      [NLS_MODEL_FACTORIZED_BFGS] = {.create = factorized_create,
                                     .beyond_least_squares = true,
                                     .storage = DENSE_ROOT},
      [NLS_MODEL_FACTORIZED_DFP] = {.create = factorized_create,
                                    .beyond_least_squares = true,
                                    .storage = DENSE_ROOT},
      [NLS_MODEL_SONGBAI_ZHIHONG] = {.create = factorized_create, .storage = DENSE_ROOT},
      [NLS_MODEL_FLETCHER_XU] = {.create = hybrid_create,
                                 .beyond_least_squares = true,
                                 .storage = DENSE_ROOT},
      [NLS_MODEL_LUKSAN_VLCEK] = {.create = hybrid_create, .storage = DENSE_ROOT},
  };
  return &kinds[model];
}
