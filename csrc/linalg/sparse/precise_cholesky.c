/* To form J'J squares the condition of J, which costs nothing if the arithmetic has twice the
 * digits. So J'J is formed and factorized in double-double numbers, and L is then rounded to
 * doubles. That changes each entry by a unit in its last place, which is no more than an orthogonal
 * factorization would (Yamazaki, Tomov and Dongarra do the same for a dense J).
 *
 * The method is that of supernodal.c, on the same structure. Unlike a sparse QR, its work does not
 * grow with the number of rows times the square of the widest block, and dense rows can stay as a
 * border. */
#include "linalg/sparse/precise_cholesky.h"

#include "base/vector.h"
#include "linalg/double_double.h"
#include "linalg/sparse/dependence.h"

/* Within a supernode, so many columns take the update of all earlier ones together. */
enum { PANEL_WIDTH = 16 };
/* The errors of a long sum may all lean one way. After this many updates a block is set aside and
 * the sum begins again, so that a million rows determine as much as a thousand. */
enum { LONGEST_SUM = 256 };

typedef struct Elimination {
  Supernodal *factor;
  const NormalMatrix *normal;
  const Matrix *J;
  Dependence dependence;
  double *low;    /* laid out as L is, which holds the high parts */
  int *position;  /* of each unknown in the order of elimination */
  int *local_row; /* where each row of L stands in the present supernode */
  int *places;
  int *taken_by;     /* for each row of J, 1 + the last supernode that took it */
  DoubleDoubles row; /* part of a row of J */
  double unpolled_work;
  /* The sum for the present supernode. */
  const Supernode *node;
  DoubleDoubles block, set_aside;
  bool has_set_aside;
  int updates;
  double entries_updated;
} Elimination;

static DoubleDoubles block_of(const Elimination *self, const Supernode *node) {
  return (DoubleDoubles){self->factor->values + node->values, self->low + node->values,
                         node->height};
}

/* Adds one block of the present supernode's shape to another, and clears the first. */
static void move_sum(const Elimination *self, DoubleDoubles from, DoubleDoubles to) {
  for (int j = 0; j < self->node->width; j++)
    for (int i = 0; i < self->node->height; i++)
      dd_set(to, i, j, dd_sum(dd_get(to, i, j), dd_get(from, i, j)));
  dd_zero(from, self->node->height, self->node->width);
}

/* Subtracts A S A' at self->places, where the first `columns` rows of A are the supernode's own. A
 * large block is not set aside until the updates have cost as much as that would. */
static void subtract(Elimination *self, DoubleDoubles A, int rows, int columns, int depth,
                     const double *signs, bool is_sorted) {
  dd_update(&(DoubleDoubleUpdate){rows, columns, depth, A, A, self->block, self->places, signs,
                                  is_sorted});
  self->unpolled_work += (double)rows * columns * depth;
  self->entries_updated += (double)rows * columns;
  if (++self->updates < LONGEST_SUM ||
      self->entries_updated < (double)self->node->width * self->node->height)
    return;
  move_sum(self, self->block, self->set_aside);
  self->has_set_aside = true;
  self->updates = 0;
  self->entries_updated = 0;
}

/* Lists the entries of row i of J whose positions are from `first` to before `end`. */
static int list_entries(Elimination *self, int i, int first, int end, int count) {
  const Matrix *J = self->J;
  for (Offset e = J->start[i]; e < J->start[i + 1]; e++) {
    const int k = self->position[J->column[e]];
    if (k < first || k >= end) continue;
    self->places[count] = self->local_row[k];
    self->row.high[count++] = J->values[e];
  }
  return count;
}

static void add_rows_of_jacobian(Elimination *self, int s) {
  const Symbolic *structure = &self->factor->structure;
  const Matrix *J = self->J, *by_columns = &self->normal->by_columns;
  const int first = self->node->first, end = first + self->node->width;
  for (int k = first; k < end; k++) {
    const int j = structure->order[k];
    if (j >= J->columns) continue;
    for (Offset e = by_columns->start[j]; e < by_columns->start[j + 1]; e++) {
      const int i = by_columns->column[e];
      if (self->taken_by[i] > s || J->start[i + 1] - J->start[i] > self->normal->longest) continue;
      self->taken_by[i] = s + 1;
      const int own = list_entries(self, i, first, end, 0);
      const int count = list_entries(self, i, end, structure->n, own);
      subtract(self, self->row, count, own, 1, &(double){-1}, false);
    }
  }
}

/* The entries of the border are those of J itself, so they are exact in the assembled matrix. */
static void place_border(const Elimination *self, int s) {
  const Symbolic *structure = &self->factor->structure;
  const Matrix *K = &self->normal->sum;
  for (Offset k = structure->first_placement[s]; k < structure->first_placement[s + 1]; k++) {
    const Placement *placement = &structure->placements[k];
    if (placement->entry >= K->start[self->J->columns])
      self->factor->values[placement->slot] = K->values[placement->entry];
  }
}

static bool goes_on(Elimination *self) {
  return !out_of_time_after(self->factor->context, &self->unpolled_work, 0);
}

static bool take_earlier_supernodes(Elimination *self, int s) {
  const Supernodal *factor = self->factor;
  for (Offset k = factor->schedule.start[s]; k < factor->schedule.start[s + 1]; k++) {
    const Contribution *part = &factor->schedule.contributions[k];
    const Supernode *source = &factor->structure.supernodes[part->source];
    const int *rows = factor->structure.rows + source->rows + part->first;
    const int count = source->height - part->first;
    for (int i = 0; i < count; i++) self->places[i] = self->local_row[rows[i]];
    subtract(self, dd_from(block_of(self, source), part->first, 0), count, part->count,
             source->width, factor->sign + source->first, true);
    if (!goes_on(self)) return false;
  }
  return true;
}

/* Updates up to `wide` of the supernode's columns, from j on, with those from `first` to j - 1. */
static void update_within(Elimination *self, int first, int j, int wide) {
  const Supernode *node = self->node;
  const DoubleDoubles A = dd_from(self->block, j, first);
  if (first == j) return;
  dd_update(&(DoubleDoubleUpdate){node->height - j, smaller_int(wide, node->width - j), j - first,
                                  A, A, dd_from(self->block, j, j), self->factor->counting,
                                  self->factor->sign + node->first + first, true});
  self->unpolled_work += (double)(node->height - j) * wide * (j - first);
}

static void finish_column(Elimination *self, int j) {
  Supernodal *factor = self->factor;
  const int k = self->node->first + j, count = self->node->height - j;
  const DoubleDoubles column = dd_from(self->block, j, j);
  const DoubleDouble pivot = dd_get(column, 0, 0);
  const bool in_border = factor->structure.order[k] >= self->J->columns;
  const double sign = factor->sign[k] = in_border ? -1 : 1;
  if (!in_border && dependence_found(&self->dependence, k, pivot.high)) {
    dd_zero(column, count, 1);
    column.high[0] = 1;
    factor->sign[k] = factor->reciprocal[k] = 0;
    return;
  }
  const DoubleDouble root = dd_reciprocal_root((DoubleDouble){sign * pivot.high, sign * pivot.low});
  dd_scale(column, count, (DoubleDouble){sign * root.high, sign * root.low});
  factor->reciprocal[k] = root.high;
  dependence_advance(&self->dependence, k);
}

static bool eliminate(Elimination *self, int s) {
  const Symbolic *structure = &self->factor->structure;
  const Supernode *node = self->node = &structure->supernodes[s];
  self->block = block_of(self, node);
  self->set_aside.stride = node->height;
  self->has_set_aside = false;
  self->updates = 0;
  self->entries_updated = 0;
  for (int i = 0; i < node->height; i++) self->local_row[structure->rows[node->rows + i]] = i;
  place_border(self, s);
  add_rows_of_jacobian(self, s);
  if (!take_earlier_supernodes(self, s)) return false;
  if (self->has_set_aside) move_sum(self, self->set_aside, self->block);
  for (int j = 0; j < node->width; j++) {
    if (j % PANEL_WIDTH == 0) update_within(self, 0, j, PANEL_WIDTH);
    update_within(self, j - j % PANEL_WIDTH, j, 1);
    finish_column(self, j);
  }
  return goes_on(self);
}

bool precise_factorize(Supernodal *factor, const NormalMatrix *normal, const Matrix *J,
                       const double *errors, bool checks_rows) {
  const Symbolic *structure = &factor->structure;
  const Offset tallest = structure->tallest,
               largest = tallest * smaller_int(structure->tallest, WIDEST_SUPERNODE);
  Arena arena = {.failed = 2 * (double)structure->value_count > reals_allowed(factor->context)};
  Elimination self = {
      factor,
      normal,
      J,
      .low = ALLOCATE(&arena, double, structure->value_count),
      .position = ALLOCATE(&arena, int, structure->n),
      .local_row = ALLOCATE(&arena, int, structure->n),
      .places = ALLOCATE(&arena, int, tallest),
      .taken_by = ALLOCATE(&arena, int, J->rows),
      .row = {ALLOCATE(&arena, double, tallest), ALLOCATE(&arena, double, tallest), 0},
      .set_aside = {RESERVE(&arena, double, largest), RESERVE(&arena, double, largest), 0}};
  dependence_create(&self.dependence, &arena, factor, normal, J, errors, checks_rows);
  if (arena.failed) halt_for_memory(factor->context, "the covariance");
  bool done = !arena.failed;
  if (done) vector_zero(structure->value_count, factor->values);
  for (int k = 0; done && k < structure->n; k++) self.position[structure->order[k]] = k;
  for (int s = 0; done && s < structure->count; s++) done = eliminate(&self, s);
  arena_release(&arena);
  return done;
}
