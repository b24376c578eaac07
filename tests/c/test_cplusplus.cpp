// nls.h serves a C++ program: this minimizes (x - 3)^2, with lambdas for callbacks.
#include "nls.h"

#include <cmath>

int main() {
  void *data = nullptr;
  nls_control_type control;
  nls_inform_type inform;
  int status = 0;
  double x = 1, c = 0, g = 0;
  const auto residual = [](int, int, const double at[], double out[], const void *) {
    out[0] = at[0] - 3;
    return 0;
  };
  const auto jacobian = [](int, int, int, const double[], double out[], const void *) {
    out[0] = 1;
    return 0;
  };
  nls_initialize(&data, &control, &inform);
  nls_import(&control, &data, &status, 1, 1, "dense", 1, nullptr, nullptr, nullptr, nullptr, 0,
             nullptr, nullptr, nullptr, nullptr, 0, nullptr, nullptr, nullptr, nullptr);
  nls_solve_with_mat(&data, nullptr, &status, 1, 1, &x, &c, &g, residual, 1, jacobian, 0, nullptr,
                     0, nullptr);
  nls_terminate(&data, &control, &inform);
  return status == NLS_CONVERGED && std::fabs(x - 3) < 1e-7 ? 0 : 1;
}
