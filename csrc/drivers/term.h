/* A term of a problem: one function, on a tape, at each of many observations.
 *
 * An observation reads a few blocks of entries, and has a few rows of c and of J, which all have
 * the same columns. The entries have places in one vector of values: x, and then those that are
 * fixed. Observations do not depend on one another, so the number of threads changes no result. */
#ifndef NLS_DRIVERS_TERM_H
#define NLS_DRIVERS_TERM_H

#include "tape/tape.h"

/* begin types */

typedef struct Term {
  int count;     /* of observations */
  int residuals; /* of each */
  int reads;     /* the entries that each reads */
  int n;         /* places from here on are fixed */

  const int *first_entries; /* for each of its blocks, a column of `count` */
  const int *read_block, *read_entry;
  const int *places;  /* of the entries */
  const double *data; /* columns of `count` values */

  /* term_lay_out fills in the rest. */
  int *start; /* of each of its rows among the entries of J, and of the row after them */
  /* A layout gives, for each read, its position in a row of J, or -1 if it is fixed. Neighbours
   * that have the same layout share it. */
  int *layouts;   /* with room for `count` of them */
  int *layout_of; /* each observation */
} Term;

/* Given start[0], writes the term's part of the columns of J, which must have room for rows with
 * one for every read. */
void term_lay_out(const Term *term, int *column);

/* These take `count` observations from `first` on, and return false if memory has run out. The
 * tape's columns are the reads and then the data. `c` begins at the term's first row, and `J` has
 * the values of the whole pattern. For J the outputs are each residual's slopes by the reads. For c
 * they are the residuals, and any further output fills a row for each observation after all those.
 */
bool term_residuals(const Term *term, const Tape *tape, const double *values, int first, int count,
                    int threads, double *c);
bool term_jacobian(const Term *term, const Tape *tape, const double *values, int first, int count,
                   int threads, double *J);

/* end types */

#endif
