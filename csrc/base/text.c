#include "base/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int folded(char letter) {
  if (letter >= 'A' && letter <= 'Z') return letter - 'A' + 'a';
  return letter == '_' ? '-' : letter;
}

Text text_trimmed(const char *string) {
  Text text = {string + strspn(string, " "), 0};
  text.length = strlen(text.start);
  while (text.length > 0 && text.start[text.length - 1] == ' ') text.length--;
  return text;
}

bool text_is(Text text, const char *word) {
  if (strlen(word) != text.length) return false;
  for (size_t i = 0; i < text.length; i++)
    if (folded(text.start[i]) != folded(word[i])) return false;
  return true;
}

size_t text_distance(Text text, const char *word) {
  enum { LONGEST = 64 };
  const size_t length = strlen(word);
  if (length >= LONGEST || text.length >= 2 * (size_t)LONGEST) return text.length;
  size_t row[LONGEST];
  for (size_t j = 0; j <= length; j++) row[j] = j;
  for (size_t i = 0; i < text.length; i++) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= length; j++) {
      const size_t replaced = diagonal + (folded(text.start[i]) != folded(word[j - 1]));
      const size_t shifted = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
      diagonal = row[j];
      row[j] = replaced < shifted ? replaced : shifted;
    }
  }
  return row[length];
}

static size_t count_digits(const char *string) { return strspn(string, "0123456789"); }
static size_t count_sign(const char *string) { return *string == '+' || *string == '-'; }

/* strtod wants the locale's decimal mark, so it is given the digits alone and a new exponent. */
bool text_to_number(Text text, double *number) {
  char given[100], plain[128];
  if (text.length >= sizeof given) return false;
  (void)snprintf(given, sizeof given, "%.*s", (int)text.length, text.start);

  const size_t sign = count_sign(given), whole = count_digits(given + sign);
  const char *fraction = given + sign + whole + (given[sign + whole] == '.');
  const size_t decimals = count_digits(fraction);
  const char *rest = fraction + decimals;
  long exponent = 0;
  if (folded(*rest) == 'e' || folded(*rest) == 'd') {
    const size_t exponent_sign = count_sign(++rest), digits = count_digits(rest + exponent_sign);
    if (digits == 0 || digits > 6) return false;
    exponent = strtol(rest, NULL, 10);
    rest += exponent_sign + digits;
  }
  if (whole + decimals == 0 || rest != given + text.length) return false;

  (void)snprintf(plain, sizeof plain, "%.*s%.*se%ld", (int)(sign + whole), given, (int)decimals,
                 fraction, exponent - (long)decimals);
  *number = strtod(plain, NULL);
  return isfinite(*number);
}

void list_append(char *list, size_t capacity, const char *item) {
  const size_t used = strlen(list);
  (void)snprintf(list + used, capacity - used, "%s%s", used ? ", " : "", item);
}
