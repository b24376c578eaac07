/* Turns a text file, as an editor saved it, into plain UTF-8. */
#ifndef NLS_BASE_ENCODING_H
#define NLS_BASE_ENCODING_H

#include <stdbool.h>
#include <stddef.h>

/* Reads UTF-8, UTF-16 of either byte order, or else Latin-1. Lines end in '\n', other blanks and
 * typographic quotes and dashes become their ASCII kin, and byte-order marks go. `text` needs
 * 2 size + 1 bytes, and ends in a NUL. Returns false if the file holds a NUL, and so is not text.
 */
bool decode_text(const unsigned char *bytes, size_t size, char *text);

#endif
