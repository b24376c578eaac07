/* Searches for the difference step that suits one unknown. It sees only norms, never c or J. */
#ifndef NLS_ITERATION_SPACING_H
#define NLS_ITERATION_SPACING_H

#include <stdbool.h>

/* What a step h did to the residuals: the norms of about h c' and h^2 c''. */
typedef struct Response {
  double step, change, bend;
  double grain; /* the bend, if every residual were rounded as coarsely as the one that bent most */
} Response;

/* What is known of the residuals that the unknown can affect. */
typedef struct Setting {
  double x;
  double terms;    /* the size of the terms that make them up */
  double residual; /* their own size */
  bool thorough;   /* a step may dwarf x, if no smaller one has any effect */
} Setting;

typedef struct Spacing {
  /* Kept from point to point. */
  Response settled;               /* at the end of the last search; zero before one */
  bool absolute;                  /* that step is kept. Otherwise steps are a share of x. */
  double longest_usual, shortest; /* the longest such share so far, and a floor under the next */
  double noise; /* in the residuals, if it has shown itself to be above rounding */
  enum { RESPONSIVE, FLAT_NEARBY, FLAT_THROUGHOUT } flat;
  /* The search in hand. */
  Response last;
  int tries;
  bool given_up;
  double first, too_small, too_large;
} Spacing;

/* Begins at a new point, and returns the first step for a difference from three points. */
double spacing_begin(Spacing *spacing, double x);

/* The step for a forward difference there. */
double spacing_forward(const Spacing *spacing);

/* Has the next point search again: from the usual share of x, unless noise has ruled that out. */
void spacing_doubt(Spacing *spacing);

/* Whether a forward difference with this change can be believed as it is. */
bool spacing_trusts(Spacing *spacing, const Setting *setting, Response forward);

/* Judges a difference from three points, or a forward one that changed nothing. Returns the next
 * step to try, or 0 if the search is over. If spacing->flat is then set, the derivative is zero. */
double spacing_next(Spacing *spacing, const Setting *setting, Response response);

/* The relative error of a derivative from three points. */
double spacing_error(const Spacing *spacing, const Setting *setting, Response response);

#endif
