#include "models/root.h"

#include "base/vector.h"

void root_create(Root *root, Arena *arena, const ModelSetup *setup) {
  const int m = setup->J->rows, n = setup->J->columns;
  root->blas = &setup->context->host->blas;
  root->K = matrix_like(arena, &(Matrix){.form = DENSE, .rows = m, .columns = n});
  root->column_norms = ALLOCATE(arena, double, n);
  root->s = ALLOCATE(arena, double, n);
  root->y = ALLOCATE(arena, double, n);
  root->work = ALLOCATE(arena, double, n);
  root->Ks = ALLOCATE(arena, double, m);
}

void root_add_jacobian(Root *root, double factor, const Matrix *J) {
  Matrix *K = &root->K;
  if (factor == 0)
    vector_zero(matrix_entries(K), K->values);
  else
    vector_scale(matrix_entries(K), factor, K->values, K->values);
  matrix_add(J, K);
}

void root_add_outer(Root *root, double alpha, const double *u, const double *v) {
  const Offset m = root->K.rows;
  for (Offset j = 0; j < root->K.columns; j++)
    vector_add(m, alpha * v[j], u, root->K.values + j * m);
}

void root_note_step(Root *root, const Point *at, const Point *from) {
  for (int j = 0; j < root->K.columns; j++) {
    root->s[j] = at->x[j] - from->x[j];
    root->y[j] = at->g[j] - from->g[j];
  }
}

void root_multiply_step(Root *root) {
  vector_zero(root->K.rows, root->Ks);
  matrix_multiply(root->blas, &root->K, 1, root->s, root->Ks);
}

/* K += K s (sqrt(s'Bs / s'z) z - B s)' / s'Bs */
void root_update_bfgs(Root *root, const double *z) {
  const int m = root->K.rows, n = root->K.columns;
  root_multiply_step(root);
  const double sBs = vector_dot(m, root->Ks, root->Ks), sz = vector_dot(n, root->s, z);
  if (!(sBs > 0 && sz > 0)) return;
  vector_scale(n, sqrt(sBs / sz), z, root->work);
  matrix_multiply_transposed(root->blas, &root->K, -1, root->Ks, root->work);
  root_add_outer(root, 1 / sBs, root->Ks, root->work);
}

Quadratic root_quadratic(Root *root, const Point *at, bool consistent) {
  const int n = root->K.columns;
  matrix_survey(&root->K, at->c, root->column_norms, root->work);
  if (!isfinite(vector_norm(n, root->column_norms))) {
    root_add_jacobian(root, 0, &at->J);
    vector_copy(n, at->column_norms, root->column_norms);
  }
  root->K.version++;
  return (Quadratic){n, at->g, &root->K, consistent ? at->c : NULL,
                     .column_norms = root->column_norms};
}
