/* Ends the test at the first condition that fails, with or without NDEBUG. */
#ifndef NLS_TESTS_CHECK_H
#define NLS_TESTS_CHECK_H

#include <stdio.h>
#include <stdlib.h>

/* Which case of a loop is being run, for the message. */
extern char current_case[600];

#define CHECK(condition)                                                                           \
  ((condition) ? (void)0                                                                           \
               : ((void)fprintf(stderr, "%s:%d: failed: %s\n%s\n", __FILE__, __LINE__, #condition, \
                                current_case),                                                     \
                  exit(EXIT_FAILURE)))

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#endif
