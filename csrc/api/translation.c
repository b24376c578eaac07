#include "api/translation.h"

#include "api/controls.h"
#include "base/vector.h"

static bool take_weights(Translation *self, Context *context, Arena *arena, const double *w) {
  bool all_ones = true;
  for (int i = 0; w && i < self->m; i++) {
    if (!(w[i] >= 0 && isfinite(w[i]))) {
      halt(context, NLS_BAD_INPUT,
           "The weights w must be finite and not negative, but w[%d] is %g.", i, w[i]);
      return false;
    }
    all_ones = all_ones && w[i] == 1;
  }
  if (!all_ones) self->root_weights = ALLOCATE(arena, double, self->m);
  for (int i = 0; w && self->root_weights && i < self->m; i++) self->root_weights[i] = sqrt(w[i]);
  return true;
}

bool translation_create(Translation *self, Context *context, Arena *arena, int n, int m,
                        const Pattern patterns[3], const double *w) {
  *self = (Translation){.n = n, .m = m};
  if (n < 1 || m < 1) {
    halt(context, NLS_BAD_INPUT, "n and m must be at least 1; got n = %d and m = %d.", n, m);
    return false;
  }
  for (Role role = ROLE_J; role <= ROLE_P; role++) {
    Storage *storage = &self->storage[role];
    if (!storage_import(storage, context, arena, role, n, m, &patterns[role])) return false;
    self->query.entries[role] = storage->entries;
    self->query.absent[role] = storage->format == ABSENT;
  }
  self->query.dense_by_rows = self->storage[ROLE_J].format == DENSE_BY_ROWS;
  if (!take_weights(self, context, arena, w)) return false;
  self->query.x = ALLOCATE(arena, double, n);
  self->query.y = ALLOCATE(arena, double, m);
  self->v = ALLOCATE(arena, double, larger_int(n, m));
  if (arena->failed) halt_for_memory(context, "the problem");
  return !arena->failed;
}

static bool hessian_is_constant(const Translation *self) {
  return self->storage[ROLE_H].format == IDENTITY || self->storage[ROLE_H].format == ZERO;
}

void translation_describe(const Translation *self, int supplies, Problem *problem) {
  const bool *absent = self->query.absent;
  *problem = (Problem){self->n,
                       self->m,
                       self->storage[ROLE_J].shape,
                       self->storage[ROLE_H].shape,
                       self->storage[ROLE_P].shape,
                       supplies,
                       self->root_weights != NULL};
  if (absent[ROLE_P]) problem->supplies &= ~SUPPLIES_HPRODS;
  if (supplies & SUPPLIES_PRODUCTS) {
    problem->J.form = problem->H.form = IMPLICIT;
    return;
  }
  if (absent[ROLE_J]) problem->supplies &= ~SUPPLIES_JACOBIAN;
  if (absent[ROLE_H]) problem->supplies &= ~SUPPLIES_HESSIAN;
  if (hessian_is_constant(self)) problem->supplies |= SUPPLIES_HESSIAN;
}

/* A point's x changes only before its residuals are asked for, or by the answer to a magic step. */
static void pose_point(Translation *self, enum nls_status kind, const Point *subject) {
  Query *query = &self->query;
  if (kind == NLS_EVAL_C || subject != self->posed) {
    vector_copy(self->n, subject->x, query->x);
    self->asked_jacobian = self->asked_hessian = false;
  }
  self->posed = kind == NLS_MAGIC_STEP ? NULL : subject;
  const bool jacobian = kind == NLS_EVAL_J || kind == NLS_EVAL_JPROD;
  const bool hessian = kind == NLS_EVAL_H || kind == NLS_EVAL_HPROD || kind == NLS_EVAL_HPRODS;
  query->repeated = jacobian ? self->asked_jacobian : self->asked_hessian;
  self->asked_jacobian |= jacobian;
  self->asked_hessian |= hessian;
}

bool translation_pose(Translation *self, Request *request, const Point *subject) {
  Query *query = &self->query;
  if (request->kind == NLS_EVAL_H && hessian_is_constant(self)) {
    storage_translate(&self->storage[ROLE_H], NULL, request->out);
    return false;
  }
  pose_point(self, request->kind, subject);
  query->transpose = request->transpose;
  if (request->y) vector_weigh(self->m, self->root_weights, request->y, query->y);
  if (request->kind == NLS_MAGIC_STEP) vector_copy(self->m, subject->plain_c, query->y);
  const double *weights = request->transpose ? self->root_weights : NULL;
  query->v = self->lends_v && !weights ? request->v : self->v;
  if (request->v && query->v == self->v)
    vector_weigh(request->transpose ? self->m : self->n, weights, request->v, self->v);
  return true;
}

/* The storage of the matrix that is asked for, or NULL if the answer is a vector. */
static const Storage *storage_for(const Translation *self, enum nls_status kind) {
  if (kind == NLS_EVAL_J) return &self->storage[ROLE_J];
  if (kind == NLS_EVAL_H) return &self->storage[ROLE_H];
  return kind == NLS_EVAL_HPRODS ? &self->storage[ROLE_P] : NULL;
}

/* The iteration looks over c, J and H itself, in passes that it makes anyway. */
static void finish_matrix(const Translation *self, const Storage *storage, Request *request) {
  Matrix matrix = storage->shape;
  matrix.values = request->out;
  if (self->root_weights && storage->role != ROLE_H) matrix_scale_rows(&matrix, self->root_weights);
  if (storage->role == ROLE_P)
    request->failed = vector_find_nonfinite(matrix_entries(&matrix), matrix.values) >= 0;
}

static void take_product(const Translation *self, Request *request, const double *values) {
  const bool by_rows = request->kind == NLS_EVAL_JPROD && !request->transpose;
  const int size = by_rows ? self->m : self->n;
  const double *weights = by_rows ? self->root_weights : NULL;
  const int cached = 2048;
  for (Offset first = 0; first < size; first += cached) {
    const int count = smaller_int(cached, (int)(size - first));
    double *piece = request->out + first;
    vector_weigh(count, weights ? weights + first : NULL, values + first, piece);
    if (!isfinite(vector_dot(count, piece, piece)) && vector_find_nonfinite(count, piece) >= 0)
      request->failed = true;
  }
}

static void take_residuals(const Translation *self, Point *subject, const double *values) {
  vector_copy(self->m, values, subject->plain_c);
  vector_weigh(self->m, self->root_weights, subject->plain_c, subject->c);
}

void translation_answer(Translation *self, Request *request, Point *subject, const double *values) {
  const Storage *storage = storage_for(self, request->kind);
  if (request->kind == NLS_MAGIC_STEP) {
    if (!values || vector_find_nonfinite(self->n, self->query.x) >= 0) return;
    vector_copy(self->n, self->query.x, subject->x);
    take_residuals(self, subject, values);
  } else if (!values) {
    request->failed = true;
  } else if (request->kind == NLS_EVAL_C) {
    take_residuals(self, subject, values);
  } else if (storage) {
    storage_translate(storage, values, request->out);
    finish_matrix(self, storage, request);
  } else {
    take_product(self, request, values);
  }
}

bool translation_answer_laid_out(Translation *self, Request *request, const LaidOut *matrix,
                                 char *message) {
  const Storage *storage = storage_for(self, request->kind);
  if (!storage || !storage_translate_laid_out(storage, matrix, request->out, message, MESSAGE_SIZE))
    return false;
  finish_matrix(self, storage, request);
  return true;
}
