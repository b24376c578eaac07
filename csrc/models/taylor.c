/* The models that are cut from the Taylor series of f, g's + s'Bs/2:
 *
 *   first order           B = 0
 *   barely second order   B = I
 *   Gauss-Newton          B = J'J
 *   Newton                B = J'J + H(x, c)
 *   Gauss to Newton       Gauss-Newton until |g| / |c| first falls below switch_to_newton
 */
#include "base/vector.h"
#include "matrix/structure.h"
#include "models/model.h"

typedef struct Taylor {
  Model base;
  const Control *control;
  Matrix identity; /* has values only in the barely second-order model */
} Taylor;

static Taylor *create(Arena *arena, const ModelSetup *setup, const ModelTable *table) {
  Taylor *model = ALLOCATE(arena, Taylor, 1);
  if (!model) return NULL;
  model->base.table = table;
  model->control = setup->context->control;
  return model;
}

static void build_without_jacobian(Model *model, const Point *at, const Point *from) {
  (void)from;
  const Matrix *identity = &((Taylor *)model)->identity;
  model->quadratic = (Quadratic){at->J.columns, at->g, .extra = identity->values ? identity : NULL};
}

static void build_with_jacobian(Model *model, const Point *at, const Point *from) {
  (void)from;
  model->quadratic = gauss_newton_at(at);
  if (at->has_hessian) model->quadratic.extra = &at->H;
}

static bool always(Model *model, const Point *at, const Point *from) {
  (void)model, (void)at, (void)from;
  return true;
}

static bool once_near(Model *model, const Point *at, const Point *from) {
  return (from && from->has_hessian) || at->norm_g < ((Taylor *)model)->control->switch_to_newton;
}

Model *first_order_create(Arena *arena, const ModelSetup *setup) {
  static const ModelTable table = {.build = build_without_jacobian};
  return (Model *)create(arena, setup, &table);
}

Model *barely_second_order_create(Arena *arena, const ModelSetup *setup) {
  const Matrix diagonal = structure_of_band(arena, setup->J->columns, 0);
  Taylor *model = (Taylor *)first_order_create(arena, setup);
  if (!model) return NULL;
  model->identity = matrix_like(arena, &diagonal);
  if (arena->failed) return NULL;
  vector_fill(diagonal.rows, 1, model->identity.values);
  return &model->base;
}

Model *gauss_newton_create(Arena *arena, const ModelSetup *setup) {
  static const ModelTable table = {.build = build_with_jacobian};
  return (Model *)create(arena, setup, &table);
}

Model *newton_create(Arena *arena, const ModelSetup *setup) {
  static const ModelTable table = {.wants_hessian = always, .build = build_with_jacobian};
  return (Model *)create(arena, setup, &table);
}

Model *gauss_to_newton_create(Arena *arena, const ModelSetup *setup) {
  static const ModelTable table = {.wants_hessian = once_near, .build = build_with_jacobian};
  return (Model *)create(arena, setup, &table);
}
