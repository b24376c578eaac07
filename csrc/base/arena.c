#include "base/arena.h"

#include <stdlib.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

typedef struct Block {
  _Alignas(double) struct Block *older;
  void (*cleanup)(void *);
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

void *arena_allocate_with_cleanup(Arena *arena, size_t size, void (*cleanup)(void *)) {
  void *item = arena_allocate(arena, 1, size);
  if (item) arena->newest->cleanup = cleanup;
  return item;
}

void arena_adopt(Arena *arena, Arena *other) {
  Block **end = &other->newest;
  while (*end) end = &(*end)->older;
  *end = arena->newest;
  arena->newest = other->newest;
  other->newest = NULL;
}

void arena_release(Arena *arena) {
  while (arena->newest) {
    Block *block = arena->newest;
    arena->newest = block->older;
    if (block->cleanup) block->cleanup(block + 1);
    free(block);
  }
  arena->failed = false;
}
