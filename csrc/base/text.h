/* Text that does not depend on the locale. */
#ifndef NLS_BASE_TEXT_H
#define NLS_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>

/* A stretch of characters that need not end in a NUL. */
typedef struct Text {
  const char *start;
  size_t length;
} Text;

/* A C string, less any padding at either end. */
Text text_trimmed(const char *string);

/* Compares without regard to letter case, taking '-' and '_' as the same. */
bool text_is(Text text, const char *word);

/* The number of one-character edits between them, with the same leniency; `word` is under 64. */
size_t text_distance(Text text, const char *word);

/* Reads the whole text as a decimal number, whose exponent may be marked E or D. */
bool text_to_number(Text text, double *number);

/* Appends to a comma-separated list, as far as it fits. */
void list_append(char *list, size_t capacity, const char *item);

/* The arguments of a "%.*s" that shows a text, cut to a length that fits a message. */
#define SHOWN(text) (int)((text).length < 60 ? (text).length : 60), (text).start

#endif
