/* Block elimination. Split A = [E F] into the columns of the blocks and the shared ones. E'E is
 * block diagonal, so each block can be factorized by itself:
 *
 *   R'R = E'E + diag(d),   Y = R^-T E'F,   and what is left is   F'F + diag(d) - sum Y'Y.
 *
 * A block's panel holds [R Y], by rows. */
#include "base/vector.h"
#include "linalg/sparse/blocks.h"
#include "linalg/sparse/elimination.h"
#include "linalg/sparse/reduced.h"

enum { MOST_TWINS = 4 };

typedef struct Schur {
  Eliminator base;
  Context *context;
  Blocks blocks;
  Reduced reduced;
  int *place;         /* for each entry of A in a block's row, its column in the panel */
  bool *twin_of_last; /* for each row of A: it has the same columns as the row before */
  Offset *panel_start;
  double *panels;
  double *gathered, *shared_part; /* some rows of F; a vector in the shared unknowns */
  int *gathered_index;
} Schur;

typedef struct Panel {
  int size, coupled_count, stride;
  const int *own, *coupled;
  double *values;
} Panel;

static Panel panel_of(const Schur *self, int b) {
  const Matrix *own = &self->blocks.own, *coupled = &self->blocks.coupled;
  const int size = (int)(own->start[b + 1] - own->start[b]);
  const int count = (int)(coupled->start[b + 1] - coupled->start[b]);
  return (Panel){size,
                 count,
                 size + count,
                 own->column + own->start[b],
                 coupled->column + coupled->start[b],
                 self->panels + self->panel_start[b]};
}

/* Some neighbouring rows of A that have the same columns. */
typedef struct Twins {
  int count, length;
  Offset first; /* entry */
} Twins;

static Twins twins_from(const Schur *self, const Matrix *A, int i) {
  Twins twins = {1, (int)(A->start[i + 1] - A->start[i]), A->start[i]};
  while (twins.count < MOST_TWINS && i + twins.count < A->rows &&
         self->twin_of_last[i + twins.count])
    twins.count++;
  return twins;
}

/* Adds their part of F'F to the reduced system. */
static void add_shared_part(Schur *self, const Matrix *A, Twins twins) {
  const double *values = A->values + twins.first;
  int count = 0, last = 0;
  for (int e = 0; e < twins.length; e++) {
    const int number = self->blocks.number[A->column[twins.first + e]];
    if (number < 0) continue;
    self->gathered_index[count++] = number;
    last = e;
  }
  /* Mostly the shared entries stand together, and can be read where they are. */
  const double *F = values + last + 1 - count;
  if (count > 0 &&
      self->blocks.number[A->column[twins.first + last + 1 - count]] != self->gathered_index[0]) {
    F = self->gathered;
    for (Offset e = 0, c = 0; e <= last; e++) {
      if (self->blocks.number[A->column[twins.first + e]] < 0) continue;
      for (Offset k = 0; k < twins.count; k++)
        self->gathered[k * twins.length + c] = values[k * twins.length + e];
      c++;
    }
  }
  reduced_add(&self->reduced,
              &(OuterProduct){F, twins.count, twins.length, count, 1, self->gathered_index});
}

/* Adds their part of [E'E, E'F] to the panel, two rows at a time. */
static void add_own_part(const Schur *self, const Matrix *A, Twins twins, const Panel *panel) {
  const int *restrict place = self->place + twins.first;
  for (Offset k = 0; k < twins.count; k += 2) {
    const bool pair = k + 1 < twins.count;
    const double *restrict row = A->values + twins.first + k * twins.length;
    const double *restrict next = pair ? row + twins.length : row;
    for (int own = 0; own < twins.length; own++) {
      if (place[own] >= panel->size) continue;
      double *restrict target = panel->values + (Offset)place[own] * panel->stride;
      const double a = row[own], b = pair ? next[own] : 0;
      for (int e = 0; e < twins.length; e++) target[place[e]] += a * row[e] + b * next[e];
    }
  }
}

/* Takes in the rows of block b; or, without a panel, those that are in no block. */
static bool add_rows(Schur *self, const Matrix *A, int b, const Panel *panel, double *work) {
  const Matrix *rows = &self->blocks.rows;
  for (Offset r = rows->start[b]; r < rows->start[b + 1];) {
    const Twins twins = twins_from(self, A, rows->column[r]);
    add_shared_part(self, A, twins);
    if (panel) add_own_part(self, A, twins, panel);
    if (out_of_time_after(self->context, work, square(twins.length))) return false;
    r += twins.count;
  }
  return true;
}

/* Turns [E'E, E'F] into [R Y], but with the reciprocals of R's diagonal. */
static bool factorize_panel(const Panel *panel, const double *d) {
  for (Offset k = 0; k < panel->size; k++) {
    double *row = panel->values + k * panel->stride;
    row[k] += d[panel->own[k]];
    for (Offset l = 0; l < k; l++) {
      const double *earlier = panel->values + l * panel->stride;
      vector_add(panel->stride - k, -earlier[k], earlier + k, row + k);
    }
    if (!(row[k] > 0)) return false;
    row[k] = 1 / sqrt(row[k]);
    vector_scale(panel->stride - k - 1, row[k], row + k + 1, row + k + 1);
  }
  return true;
}

static Factorization factorize(Eliminator *base, const Matrix *A, const Matrix *S,
                               const double *d) {
  Schur *self = (Schur *)base;
  const Blocks *blocks = &self->blocks;
  double work = 0;
  (void)S;
  vector_zero(matrix_entries(&self->reduced.matrix), self->reduced.matrix.values);
  if (!add_rows(self, A, blocks->count, NULL, &work)) return ABANDONED;
  for (int s = 0; s < blocks->shared_count; s++)
    reduced_add_to_diagonal(&self->reduced, s, d[blocks->shared[s]]);
  for (int b = 0; b < blocks->count; b++) {
    const Panel panel = panel_of(self, b);
    vector_zero((Offset)panel.size * panel.stride, panel.values);
    if (!add_rows(self, A, b, &panel, &work)) return ABANDONED;
    if (!factorize_panel(&panel, d)) return INDEFINITE;
    reduced_add(&self->reduced, &(OuterProduct){panel.values + panel.size, panel.size, panel.stride,
                                                panel.coupled_count, -1, panel.coupled});
    if (out_of_time_after(self->context, &work, panel.size * square(panel.stride)))
      return ABANDONED;
  }
  return reduced_factorize(&self->reduced);
}

static void substitute_forward(const Panel *panel, double *b, double *shared, double *gathered) {
  for (Offset k = 0; k < panel->size; k++) {
    const double *row = panel->values + k * panel->stride;
    const double solved = b[panel->own[k]] *= row[k];
    for (Offset l = k + 1; l < panel->size; l++) b[panel->own[l]] -= row[l] * solved;
    if (k == 0)
      vector_scale(panel->coupled_count, solved, row + panel->size, gathered);
    else
      vector_add(panel->coupled_count, solved, row + panel->size, gathered);
  }
  for (int c = 0; c < panel->coupled_count; c++) shared[panel->coupled[c]] -= gathered[c];
}

static void substitute_backward(const Panel *panel, double *b, const double *shared,
                                double *gathered) {
  for (int c = 0; c < panel->coupled_count; c++) gathered[c] = shared[panel->coupled[c]];
  for (Offset k = panel->size - 1; k >= 0; k--) {
    const double *row = panel->values + k * panel->stride;
    double known = vector_dot(panel->coupled_count, row + panel->size, gathered);
    for (Offset l = k + 1; l < panel->size; l++) known += row[l] * b[panel->own[l]];
    b[panel->own[k]] = (b[panel->own[k]] - known) * row[k];
  }
}

static void solve(Eliminator *base, double *b) {
  const Schur *self = (Schur *)base;
  const Blocks *blocks = &self->blocks;
  double *shared = self->shared_part;
  for (int s = 0; s < blocks->shared_count; s++) shared[s] = b[blocks->shared[s]];
  for (int k = 0; k < blocks->count; k++) {
    const Panel panel = panel_of(self, k);
    substitute_forward(&panel, b, shared, self->gathered);
  }
  reduced_solve(&self->reduced, shared);
  for (int k = blocks->count - 1; k >= 0; k--) {
    const Panel panel = panel_of(self, k);
    substitute_backward(&panel, b, shared, self->gathered);
  }
  for (int s = 0; s < blocks->shared_count; s++) b[blocks->shared[s]] = shared[s];
}

static void map_entries(Schur *self, const Matrix *A) {
  const Blocks *blocks = &self->blocks;
  int *position = self->gathered_index;
  for (int b = 0; b < blocks->count; b++) {
    const Panel panel = panel_of(self, b);
    for (int c = 0; c < panel.coupled_count; c++) position[panel.coupled[c]] = panel.size + c;
    for (Offset r = blocks->rows.start[b]; r < blocks->rows.start[b + 1]; r++)
      for (Offset e = A->start[blocks->rows.column[r]]; e < A->start[blocks->rows.column[r] + 1];
           e++) {
        const int number = blocks->number[A->column[e]];
        self->place[e] = number < 0 ? -1 - number : position[number];
      }
  }
  for (int i = 1; i < A->rows; i++) {
    const Offset length = A->start[i + 1] - A->start[i];
    self->twin_of_last[i] = length == A->start[i] - A->start[i - 1] &&
                            memcmp(A->column + A->start[i], A->column + A->start[i - 1],
                                   (size_t)length * sizeof(int)) == 0;
  }
}

/* The reduced system is coupled by each block, and by each row that is in none. */
static bool create_reduced(Schur *self, Arena *arena, const Matrix *A) {
  const Blocks *blocks = &self->blocks;
  const Offset first_loose = blocks->rows.start[blocks->count],
               coupled = matrix_entries(&blocks->coupled);
  Arena scratch = {0};
  Offset *start = ALLOCATE(&scratch, Offset, blocks->count + (A->rows - first_loose) + 1);
  int *member = ALLOCATE(&scratch, int, matrix_entries(A)), count = blocks->count;
  arena->failed |= scratch.failed;
  if (!scratch.failed) {
    memcpy(start, blocks->coupled.start, ((size_t)count + 1) * sizeof *start);
    memcpy(member, blocks->coupled.column, (size_t)coupled * sizeof *member);
    for (Offset r = first_loose; r < A->rows; r++, count++) {
      const int i = blocks->rows.column[r];
      start[count + 1] = start[count];
      for (Offset e = A->start[i]; e < A->start[i + 1]; e++)
        member[start[count + 1]++] = blocks->number[A->column[e]];
    }
  }
  const Matrix cliques = {.form = SPARSE,
                          .rows = count,
                          .columns = blocks->shared_count,
                          .start = start,
                          .column = member};
  const bool made =
      !arena->failed && reduced_create(&self->reduced, self->context, arena, &cliques);
  arena_release(&scratch);
  return made;
}

Eliminator *schur_eliminator_create(Context *context, Arena *arena, const Matrix *A) {
  Schur *self = ALLOCATE(arena, Schur, 1);
  if (!self || !blocks_find(&self->blocks, arena, A)) return NULL;
  const Blocks *blocks = &self->blocks;
  self->context = context;
  self->panel_start = ALLOCATE(arena, Offset, blocks->count + (Offset)1);
  if (!create_reduced(self, arena, A)) return NULL;
  for (int b = 0; b < blocks->count; b++) {
    const Offset size = blocks->own.start[b + 1] - blocks->own.start[b];
    const Offset stride = size + blocks->coupled.start[b + 1] - blocks->coupled.start[b];
    self->panel_start[b + 1] = self->panel_start[b] + size * stride;
  }
  const Offset reals = self->panel_start[blocks->count];
  self->panels = ALLOCATE(arena, double, reals);
  self->place = ALLOCATE(arena, int, matrix_entries(A));
  self->twin_of_last = ALLOCATE(arena, bool, A->rows);
  self->gathered =
      ALLOCATE(arena, double, MOST_TWINS *((Offset)blocks->shared_count + LARGEST_BLOCK));
  self->gathered_index = ALLOCATE(arena, int, blocks->shared_count);
  self->shared_part = ALLOCATE(arena, double, blocks->shared_count);
  if (arena->failed) return NULL;
  map_entries(self, A);

  const Footprint inner = self->reduced.footprint;
  self->base = (Eliminator){factorize,
                            solve,
                            self->reduced.factor ? "sparse_schur" : "dense_schur",
                            false,
                            {inner.integers + matrix_entries(A), inner.reals + reals,
                             inner.factor_entries + reals, inner.work}};
  return &self->base;
}
