#include "base/arena.h"

#include <stdlib.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

typedef union Block {
  union Block *older;
  double alignment[2];
} Block;

/* Touching a large array for the first time, a small page at a time, costs more than filling it. */
static void prefer_huge_pages(void *start, size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t page = 4096, large = (size_t)4 << 20;
  if (bytes >= large) {
    const size_t skipped = page - (uintptr_t)start % page;
    (void)madvise((char *)start + skipped, bytes - skipped, MADV_HUGEPAGE);
  }
#else
  (void)start;
  (void)bytes;
#endif
}

void *arena_allocate(Arena *arena, Offset count, size_t size) {
  const bool possible = !arena->failed && count >= 0 && (uint64_t)count < PTRDIFF_MAX / 2 / size;
  Block *block = possible ? calloc(1, sizeof(Block) + (size_t)count * size) : NULL;
  if (!block) {
    arena->failed = true;
    return NULL;
  }
  prefer_huge_pages(block, (size_t)count * size);
  block->older = arena->newest;
  arena->newest = block;
  return block + 1;
}

void arena_release(Arena *arena) {
  while (arena->newest) {
    Block *block = arena->newest;
    arena->newest = block->older;
    free(block);
  }
  arena->failed = false;
}
