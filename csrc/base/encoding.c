#include "base/encoding.h"

typedef enum Encoding { UTF8_OR_LATIN1, UTF16_LITTLE, UTF16_BIG } Encoding;

/* Without a mark, UTF-16 shows by the zero half of its first character, if that is ASCII. */
static Encoding detect(const unsigned char *bytes, size_t size) {
  if (size < 2) return UTF8_OR_LATIN1;
  if ((bytes[0] == 0xFF && bytes[1] == 0xFE) || bytes[1] == 0) return UTF16_LITTLE;
  if ((bytes[0] == 0xFE && bytes[1] == 0xFF) || bytes[0] == 0) return UTF16_BIG;
  return UTF8_OR_LATIN1;
}

static unsigned utf16_unit(const unsigned char *bytes, Encoding encoding) {
  return encoding == UTF16_BIG ? bytes[0] * 256U + bytes[1] : bytes[1] * 256U + bytes[0];
}

static size_t read_utf16(const unsigned char *bytes, size_t left, Encoding encoding,
                         unsigned *code) {
  *code = left < 2 ? ' ' : utf16_unit(bytes, encoding);
  if (left < 4 || *code >> 10 != 0x36 || utf16_unit(bytes + 2, encoding) >> 10 != 0x37) return 2;
  *code = 0x10000 + ((*code & 0x3FF) << 10) + (utf16_unit(bytes + 2, encoding) & 0x3FF);
  return 4;
}

/* A byte that begins no valid sequence stands for its Latin-1 character. */
static size_t read_utf8(const unsigned char *bytes, size_t left, unsigned *code) {
  const size_t length = *bytes < 0xC2 || *bytes > 0xF4 ? 1
                        : *bytes < 0xE0                ? 2
                        : *bytes < 0xF0                ? 3
                                                       : 4;
  unsigned sequence = *bytes & (0x7FU >> length);
  *code = *bytes;
  for (size_t k = 1; k < length; k++) {
    if (k >= left || bytes[k] >> 6 != 2) return 1;
    sequence = sequence << 6 | (bytes[k] & 0x3FU);
  }
  if (length > 1) *code = sequence;
  return length;
}

static unsigned plain_kin(unsigned code) {
  if (code == '\r') return '\n';
  if ((code < ' ' && code != '\n') || code == 0xA0 || code == 0x202F || code == 0x3000) return ' ';
  if (code >= 0x2000 && code <= 0x200A) return ' ';
  if (code == 0x2212 || (code >= 0x2010 && code <= 0x2013)) return '-';
  if (code == 0x201C || code == 0x201D) return '"';
  return code == 0x2018 || code == 0x2019 ? '\'' : code;
}

static char *write_utf8(unsigned code, char *text) {
  const int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  *text++ = (char)(following ? (0xFF80U >> following) | (code >> 6 * following) : code);
  for (int k = following - 1; k >= 0; k--) *text++ = (char)(0x80 | (code >> 6 * k & 0x3F));
  return text;
}

bool decode_text(const unsigned char *bytes, size_t size, char *text) {
  const Encoding encoding = detect(bytes, size);
  unsigned code = 0;
  for (size_t k = 0; k < size;) {
    const unsigned before = code;
    k += encoding == UTF8_OR_LATIN1 ? read_utf8(bytes + k, size - k, &code)
                                    : read_utf16(bytes + k, size - k, encoding, &code);
    if (code == 0) return false;
    const bool invisible = code == 0xFEFF || code == 0x200B;
    if (!invisible && !(code == '\n' && before == '\r')) text = write_utf8(plain_kin(code), text);
  }
  *text = 0;
  return true;
}
