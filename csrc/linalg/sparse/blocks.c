/* Column groups are taken in order of how few rows they are in. Each joins the blocks that it meets
 * in its rows into one, unless that would be too large, in which case it is shared. */
#include "linalg/sparse/blocks.h"

#include "base/vector.h"
#include "matrix/structure.h"

enum { NONE = -1 };

/* Its rows and columns are the groups of the tiling. */
typedef struct Search {
  const Matrix *A;
  const Tiling *tiling;
  const int *heights; /* of each unknown: how many rows of A it is in */
  Matrix by_columns;
  int *parent;     /* of each column, in a tree for each block; NONE if it is shared */
  int *size;       /* of a root's block, in unknowns */
  int *row_member; /* some column of the block that has each row, or NONE */
  int *label;      /* work space for as many numbers as there are rows, or unknowns */
} Search;

static int root_of(const Search *search, int j) {
  while (search->parent[j] != j) j = search->parent[j];
  return j;
}

static bool try_to_join(Search *search, int j) {
  const int *rows = search->by_columns.column + search->by_columns.start[j];
  const Offset count = search->by_columns.start[j + 1] - search->by_columns.start[j];
  int met[LARGEST_BLOCK], met_count = 0, size = tiling_width(search->tiling, j);
  if (size > LARGEST_BLOCK) return false;
  for (Offset k = 0; k < count; k++) {
    if (search->row_member[rows[k]] == NONE) continue;
    const int root = root_of(search, search->row_member[rows[k]]);
    int known = 0;
    while (known < met_count && met[known] != root) known++;
    if (known < met_count) continue;
    size += search->size[root];
    if (size > LARGEST_BLOCK) return false;
    met[met_count++] = root;
  }
  for (int k = 0; k < met_count; k++) search->parent[met[k]] = j;
  for (Offset k = 0; k < count; k++) search->row_member[rows[k]] = j;
  search->parent[j] = j;
  search->size[j] = size;
  return true;
}

/* How many rows each unknown is in. */
static int *count_rows(Arena *arena, const Matrix *A) {
  int *heights = ALLOCATE(arena, int, A->columns);
  const Tiling *tiling = A->tiling;
  if (!heights) return NULL;
  for (Offset k = 0; !tiling && k < matrix_entries(A); k++) heights[A->column[k]]++;
  for (int g = 0; tiling && g < tiling->tiles.rows; g++)
    for (Offset k = tiling->tiles.start[g]; k < tiling->tiles.start[g + 1]; k++)
      heights[tiling->first_column[tiling->tiles.column[k]]] +=
          tiling->first_row[g + 1] - tiling->first_row[g];
  for (int g = 0; tiling && g < tiling->tiles.columns; g++)
    for (int j = tiling->first_column[g] + 1; j < tiling->first_column[g + 1]; j++)
      heights[j] = heights[j - 1];
  return heights;
}

/* Blocks pay if they hold most of the unknowns, and the shared ones are in far more rows. In a band
 * or a grid all unknowns are alike, and a general factorization does better. */
static bool unknowns_differ(int n, const int *heights) {
  int most = 0, rare = 0;
  for (int j = 0; j < n; j++) most = larger_int(heights[j], most);
  for (int j = 0; j < n; j++) rare += 4 * (Offset)heights[j] < most;
  return rare > n / 2;
}

static bool choose_members(Search *search, Arena *scratch) {
  const Tiling *tiling = search->tiling;
  const int n = search->A->columns, groups = tiling->tiles.columns;
  int most = 0;
  for (int j = 0; j < groups; j++) {
    search->label[j] = search->heights[tiling->first_column[j]];
    most = larger_int(search->label[j], most);
  }
  const int *by_rarity = structure_of_groups(scratch, most + 1, groups, search->label).column;
  if (scratch->failed) return false;
  double shared = 0, shared_entries = 0;
  for (int i = 0; i < tiling->tiles.rows; i++) search->row_member[i] = NONE;
  for (int k = 0; k < groups; k++) {
    const int j = by_rarity[k];
    if (try_to_join(search, j)) continue;
    search->parent[j] = NONE;
    shared += tiling_width(tiling, j);
    shared_entries += (double)tiling_width(tiling, j) * search->label[j];
  }
  const double own_entries = (double)matrix_entries(search->A) - shared_entries;
  return shared <= n / 3.0 && shared_entries * (n - shared) > 3 * own_entries * shared;
}

static void number_unknowns(Blocks *blocks, Arena *arena, const Search *search) {
  const Tiling *tiling = search->tiling;
  const int n = search->A->columns, groups = tiling->tiles.columns, rows = tiling->tiles.rows;
  int *block_of = search->size, *label = search->label;
  for (int g = 0; g < groups; g++)
    if (search->parent[g] == g) block_of[g] = blocks->count++;
  for (int g = 0; g < groups; g++) {
    block_of[g] = search->parent[g] == NONE ? blocks->count : block_of[root_of(search, g)];
    for (int j = tiling->first_column[g]; j < tiling->first_column[g + 1]; j++)
      label[j] = block_of[g];
  }
  blocks->own = structure_of_groups(arena, blocks->count + 1, n, label);
  for (int i = 0; i < rows; i++)
    label[i] = search->row_member[i] == NONE ? blocks->count : block_of[search->row_member[i]];
  blocks->rows = structure_of_groups(arena, blocks->count + 1, rows, label);
  blocks->number = ALLOCATE(arena, int, groups);
  if (arena->failed) return;

  const Offset *start = blocks->own.start;
  for (int g = 0; g < groups; g++) {
    const int b = block_of[g];
    const int place = (int)sorted_position(blocks->own.column + start[b], start[b + 1] - start[b],
                                           tiling->first_column[g]);
    blocks->number[g] = b == blocks->count ? place : -1 - place;
  }
  blocks->shared = blocks->own.column + start[blocks->count];
  blocks->shared_count = n - (int)start[blocks->count];
}

/* Going through the shared groups in order lists each one's blocks; the transpose is sorted. */
static void list_couplings(Blocks *blocks, Arena *arena, Arena *scratch, const Search *search) {
  const Matrix *by_columns = &search->by_columns;
  Offset *start = ALLOCATE(scratch, Offset, by_columns->rows + (Offset)1);
  int *met = ALLOCATE(scratch, int, matrix_entries(by_columns));
  int *last_met_by = ALLOCATE(scratch, int, blocks->count + (Offset)1);
  if (scratch->failed || arena->failed) return;
  for (int g = 0; g < by_columns->rows; g++) {
    start[g + 1] = start[g];
    if (blocks->number[g] < 0) continue;
    last_met_by[blocks->count] = g + 1;
    for (Offset k = by_columns->start[g]; k < by_columns->start[g + 1]; k++) {
      const int b = search->label[by_columns->column[k]];
      if (last_met_by[b] != g + 1) met[start[g + 1]++] = b;
      last_met_by[b] = g + 1;
    }
  }
  const Matrix by_groups = {.form = SPARSE,
                            .rows = by_columns->rows,
                            .columns = blocks->count,
                            .start = start,
                            .column = met};
  blocks->coupled = structure_transposed(arena, &by_groups, NULL);
}

static bool search_for_blocks(Blocks *blocks, Arena *arena, Arena *scratch, const Matrix *A) {
  const int *heights = count_rows(scratch, A);
  if (!heights || !unknowns_differ(A->columns, heights)) return false;
  const Tiling *tiling = A->tiling ? A->tiling : tiling_create(arena, A);
  if (!tiling) return false;
  const Matrix *tiles = &tiling->tiles;
  Search search = {A,
                   tiling,
                   heights,
                   structure_transposed(scratch, tiles, NULL),
                   ALLOCATE(scratch, int, tiles->columns),
                   ALLOCATE(scratch, int, tiles->columns),
                   ALLOCATE(scratch, int, tiles->rows),
                   ALLOCATE(scratch, int, larger_int(tiles->rows, A->columns))};
  if (scratch->failed || !choose_members(&search, scratch)) return false;
  *blocks = (Blocks){.tiling = tiling};
  number_unknowns(blocks, arena, &search);
  list_couplings(blocks, arena, scratch, &search);
  return true;
}

bool blocks_find(Blocks *blocks, Arena *arena, const Matrix *A) {
  Arena scratch = {.placing = IN_THE_HEAP};
  const bool found = search_for_blocks(blocks, arena, &scratch, A);
  arena->failed |= scratch.failed;
  arena_release(&scratch);
  return found && !arena->failed;
}
