/* Unknowns are taken in order of how few rows they are in. Each joins the blocks that it meets in
 * its rows into one, unless that would be too large, in which case it is shared. */
#include "linalg/sparse/blocks.h"

#include "base/vector.h"
#include "matrix/structure.h"

enum { NONE = -1 };

typedef struct Search {
  const Matrix *A;
  Matrix by_columns;
  int *leader;     /* of each unknown's block, by way of others; NONE if it is shared */
  int *size;       /* of a leader's block */
  int *row_member; /* some unknown of the block that has each row, or NONE */
  int *label;      /* work space for max(m, n) numbers */
} Search;

static int leader_of(const Search *search, int j) {
  while (search->leader[j] != j) j = search->leader[j];
  return j;
}

static int rows_of(const Search *search, int j) {
  return (int)(search->by_columns.start[j + 1] - search->by_columns.start[j]);
}

static bool try_to_join(Search *search, int j) {
  const int *rows = search->by_columns.column + search->by_columns.start[j];
  int met[LARGEST_BLOCK], met_count = 0, size = 1;
  for (int k = 0; k < rows_of(search, j); k++) {
    if (search->row_member[rows[k]] == NONE) continue;
    const int leader = leader_of(search, search->row_member[rows[k]]);
    int known = 0;
    while (known < met_count && met[known] != leader) known++;
    if (known < met_count) continue;
    size += search->size[leader];
    if (size > LARGEST_BLOCK) return false;
    met[met_count++] = leader;
  }
  for (int k = 0; k < met_count; k++) search->leader[met[k]] = j;
  for (int k = 0; k < rows_of(search, j); k++) search->row_member[rows[k]] = j;
  search->leader[j] = j;
  search->size[j] = size;
  return true;
}

/* Blocks pay if they hold most of the unknowns, and the shared ones are in far more rows. In a band
 * or a grid all unknowns are alike, and a general factorization does better. */
static bool unknowns_differ(const Search *search, const int *by_rarity) {
  const int n = search->A->columns;
  return rows_of(search, by_rarity[n - 1]) > 4 * rows_of(search, by_rarity[n / 2]);
}

static bool choose_members(Search *search, const int *by_rarity) {
  const int n = search->A->columns;
  double shared = 0, shared_entries = 0;
  for (int i = 0; i < search->A->rows; i++) search->row_member[i] = NONE;
  for (int k = 0; k < n; k++) {
    const int j = by_rarity[k];
    if (try_to_join(search, j)) continue;
    search->leader[j] = NONE;
    shared++;
    shared_entries += rows_of(search, j);
  }
  const double own_entries = (double)matrix_entries(search->A) - shared_entries;
  return shared <= n / 3.0 && shared_entries * (n - shared) > 3 * own_entries * shared;
}

static void number_unknowns(Blocks *blocks, Arena *arena, const Search *search) {
  const int n = search->A->columns, m = search->A->rows;
  int *block_of_leader = search->size;
  for (int j = 0; j < n; j++)
    if (search->leader[j] == j) block_of_leader[j] = blocks->count++;
  for (int j = 0; j < n; j++)
    search->label[j] =
        search->leader[j] == NONE ? blocks->count : block_of_leader[leader_of(search, j)];
  blocks->own = structure_of_groups(arena, blocks->count + 1, n, search->label);
  for (int i = 0; i < m; i++)
    search->label[i] = search->row_member[i] == NONE
                           ? blocks->count
                           : block_of_leader[leader_of(search, search->row_member[i])];
  blocks->rows = structure_of_groups(arena, blocks->count + 1, m, search->label);
  blocks->number = ALLOCATE(arena, int, n);
  if (arena->failed) return;

  const Offset *start = blocks->own.start;
  for (int b = 0; b <= blocks->count; b++)
    for (int k = 0; k < start[b + 1] - start[b]; k++)
      blocks->number[blocks->own.column[start[b] + k]] = b == blocks->count ? k : -1 - k;
  blocks->shared = blocks->own.column + start[blocks->count];
  blocks->shared_count = n - (int)start[blocks->count];
}

/* Going through the shared unknowns in order lists each one's blocks; the transpose is sorted. */
static void list_couplings(Blocks *blocks, Arena *arena, Arena *scratch, const Search *search) {
  Offset *start = ALLOCATE(scratch, Offset, blocks->shared_count + (Offset)1);
  int *met = ALLOCATE(scratch, int, matrix_entries(search->A));
  int *last_met_by = ALLOCATE(scratch, int, blocks->count + (Offset)1);
  if (scratch->failed || arena->failed) return;
  for (int s = 0; s < blocks->shared_count; s++) {
    const int j = blocks->shared[s];
    start[s + 1] = start[s];
    last_met_by[blocks->count] = s + 1;
    for (Offset k = search->by_columns.start[j]; k < search->by_columns.start[j + 1]; k++) {
      const int b = search->label[search->by_columns.column[k]];
      if (last_met_by[b] != s + 1) met[start[s + 1]++] = b;
      last_met_by[b] = s + 1;
    }
  }
  const Matrix by_unknowns = {.form = SPARSE,
                              .rows = blocks->shared_count,
                              .columns = blocks->count,
                              .start = start,
                              .column = met};
  blocks->coupled = structure_transposed(arena, &by_unknowns, NULL);
}

bool blocks_find(Blocks *blocks, Arena *arena, const Matrix *A) {
  const int n = A->columns, m = A->rows;
  Arena scratch = {0};
  Search search = {A,
                   structure_transposed(&scratch, A, NULL),
                   ALLOCATE(&scratch, int, n),
                   ALLOCATE(&scratch, int, n),
                   ALLOCATE(&scratch, int, m),
                   ALLOCATE(&scratch, int, larger_int(m, n))};
  for (int j = 0; j < n && !scratch.failed; j++) search.label[j] = rows_of(&search, j);
  const int *by_rarity = structure_of_groups(&scratch, m + 1, n, search.label).column;
  const bool found =
      !scratch.failed && unknowns_differ(&search, by_rarity) && choose_members(&search, by_rarity);
  if (found) {
    *blocks = (Blocks){0};
    number_unknowns(blocks, arena, &search);
    list_couplings(blocks, arena, &scratch, &search);
  }
  arena->failed |= scratch.failed;
  arena_release(&scratch);
  return found && !arena->failed;
}
