/* The recurrence of Takahashi, Fagan and Chin for Z = (L S L')^-1, from the last column back:
 *
 *   Z_ij = (S_jj / L_jj if i = j, less the sum over k > j of Z_ik L_kj) / L_jj.
 *
 * A small variance comes out as a difference of large ones, with an error that grows as the square
 * of the condition of L. So the sums are in double-double numbers, although L is in doubles. Each
 * supernode works on a full copy of the part of Z that its rows span. */
#include "linalg/sparse/precise_inverse.h"

#include "base/vector.h"
#include "linalg/double_double.h"

/* The columns of Z that are read together, so that they stay in the cache. */
enum { DEEPEST_SUM = 64 };

typedef struct Inversion {
  const Supernodal *factor;
  DoubleDoubles Z;          /* laid out as L is */
  DoubleDoubles front;      /* the present supernode's rows and columns of Z */
  DoubleDoubles transposed; /* its block of L', whose low parts are zero */
  int *places;
} Inversion;

static DoubleDoubles block_of(const Inversion *self, const Supernode *node) {
  return (DoubleDoubles){self->Z.high + node->values, self->Z.low + node->values, node->height};
}

/* The rows below a supernode form a clique, so each pair of them lies within a later supernode. */
static void gather_later_entries(Inversion *self, const Supernode *node) {
  const Symbolic *structure = &self->factor->structure;
  const int *rows = structure->rows + node->rows;
  for (int j = node->width; j < node->height; j++) {
    const Supernode *owner = &structure->supernodes[structure->owner[rows[j]]];
    const int *its_rows = structure->rows + owner->rows;
    if (rows[j - 1] < owner->first)
      for (int i = j, place = 0; i < node->height; i++, place++) {
        if (its_rows[place] != rows[i])
          place += (int)sorted_position(its_rows + place, owner->height - place, rows[i]);
        self->places[i] = place;
      }
    for (int i = j; i < node->height; i++) {
      const DoubleDouble entry =
          dd_get(block_of(self, owner), self->places[i], rows[j] - owner->first);
      dd_set(self->front, i, j, entry);
      dd_set(self->front, j, i, entry);
    }
  }
}

/* The positions from `first` to before `end`. */
typedef struct Range {
  int first, end;
} Range;

/* Z_ij -= Z_ik L_kj, over those ranges. */
static void subtract(const Inversion *self, Range i, Range j, Range k) {
  for (; k.first < k.end; k.first += DEEPEST_SUM)
    dd_update(&(DoubleDoubleUpdate){
        i.end - i.first, j.end - j.first, smaller_int(DEEPEST_SUM, k.end - k.first),
        dd_from(self->front, i.first, k.first), dd_from(self->transposed, j.first, k.first),
        dd_from(self->front, i.first, j.first), .places = self->factor->counting});
}

static void invert_supernode(Inversion *self, const Supernode *node) {
  const Supernodal *factor = self->factor;
  const int width = node->width, height = node->height;
  self->front.stride = height;
  self->transposed.stride = width;
  for (Offset j = 0; j < width; j++)
    for (Offset k = j + 1; k < height; k++)
      self->transposed.high[j + k * width] = factor->values[node->values + k + j * height];
  dd_zero(self->front, height, width);
  gather_later_entries(self, node);
  const Range below = {width, height};
  subtract(self, below, (Range){0, width}, below);
  for (int j = width - 1; j >= 0; j--) {
    const Range own = {j, j + 1}, later = {j + 1, height}, later_within = {j + 1, width};
    const DoubleDouble reciprocal = {factor->reciprocal[node->first + j], 0};
    subtract(self, below, own, later_within);
    subtract(self, later_within, own, later);
    dd_scale(dd_from(self->front, j + 1, j), height - j - 1, reciprocal);
    for (int i = j + 1; i < height; i++) dd_set(self->front, j, i, dd_get(self->front, i, j));
    dd_set(self->front, j, j, (DoubleDouble){factor->sign[node->first + j] * reciprocal.high, 0});
    subtract(self, own, own, later);
    dd_scale(dd_from(self->front, j, j), 1, reciprocal);
  }
  vector_copy((Offset)width * height, self->front.high, self->Z.high + node->values);
  vector_copy((Offset)width * height, self->front.low, self->Z.low + node->values);
}

static DoubleDoubles allocate(Arena *arena, Offset count) {
  return (DoubleDoubles){ALLOCATE(arena, double, count), ALLOCATE(arena, double, count), 0};
}

bool precise_inverse_diagonal(const Supernodal *factor, double *diagonal) {
  const Symbolic *structure = &factor->structure;
  const Offset tallest = structure->tallest,
               widest = smaller_int(structure->tallest, WIDEST_SUPERNODE);
  Arena arena = {0};
  Inversion self = {factor, allocate(&arena, structure->value_count),
                    allocate(&arena, tallest * tallest), allocate(&arena, tallest * widest),
                    ALLOCATE(&arena, int, tallest)};
  if (arena.failed) halt_for_memory(factor->context, "the covariance");
  double work = 0;
  for (int s = structure->count - 1; s >= 0 && !arena.failed; s--) {
    const Supernode *node = &structure->supernodes[s];
    invert_supernode(&self, node);
    for (int j = 0; j < node->width; j++)
      diagonal[structure->order[node->first + j]] = dd_get(self.front, j, j).high;
    if (out_of_time_after(factor->context, &work, node->width * square(node->height))) break;
  }
  arena_release(&arena);
  return factor->context->inform.status >= 0;
}
