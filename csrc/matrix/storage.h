/* The formats in which users give J, H and P, and their translation to the core's forms.
 *
 * J keeps its shape, H becomes its sparse lower triangle, and P is held transposed, so that like J
 * it has a row for each residual. */
#ifndef NLS_MATRIX_STORAGE_H
#define NLS_MATRIX_STORAGE_H

#include "base/context.h"
#include "matrix/matrix.h"

/* begin types */

/* A pattern as the user gives it. A NULL format means "absent". */
typedef struct Pattern {
  const char *format;
  int entries; /* for "coordinate" */
  const int *row, *col, *ptr;
} Pattern;

/* Values that bring their own layout. With `ptr` NULL they are a dense array, else a compressed
 * matrix, 0-based, whose nonzero entries must lie within the imported pattern. */
typedef struct LaidOut {
  const double *values;
  bool by_columns;
  const void *ptr, *index;
  bool wide;     /* ptr and index are int64_t, not int32_t */
  int64_t count; /* the length of index and values */
} LaidOut;

/* end types */

typedef enum Role { ROLE_J, ROLE_H, ROLE_P } Role;

typedef enum Format {
  ABSENT,
  DENSE_BY_ROWS,
  DENSE_BY_COLUMNS,
  COORDINATE,
  SPARSE_BY_ROWS,
  SPARSE_BY_COLUMNS,
  LOWER_TRIANGLE,
  DIAGONAL,
  SCALED_IDENTITY,
  IDENTITY,
  ZERO
} Format;

typedef struct Storage {
  Role role;
  Format format;
  Matrix shape;   /* IMPLICIT if the format is ABSENT */
  Offset entries; /* how many values the user gives */
  Offset *slot;   /* where each of them goes; NULL if they are in order already */
  Offset *cursor; /* work space, a position a row */
} Storage;

static inline char role_letter(Role role) { return "JHP"[role]; }

/* Checks a pattern and builds its translation. On a fault it halts and returns false. */
bool storage_import(Storage *storage, Context *context, Arena *arena, Role role, int n, int m,
                    const Pattern *pattern);

/* Fills `target`, the values of a matrix of storage->shape, from values in the pattern's order. */
void storage_translate(const Storage *storage, const double *values, double *target);

/* The same from a whole matrix, of which H's upper triangle is ignored. If it is malformed or
 * strays outside the pattern, this writes the message and returns false. */
bool storage_translate_laid_out(const Storage *storage, const LaidOut *matrix, double *target,
                                char *message, size_t capacity);

#endif
