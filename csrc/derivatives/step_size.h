/* Searches for the difference step that suits one unknown. It sees only norms, never c or J. */
#ifndef NLS_DERIVATIVES_STEP_SIZE_H
#define NLS_DERIVATIVES_STEP_SIZE_H

#include <stdbool.h>

/* What a step h did to the residuals: the norms of about h c' and h^2 c''. */
typedef struct Response {
  double step, change, second; /* the last is the second difference */
  /* The second difference, if every residual were rounded as coarsely as the worst. */
  double quantum;
  bool has_clear_row; /* some residual changed by far more than its own rounding error */
} Response;

/* What is known of the residuals that the unknown can affect. */
typedef struct Setting {
  double x;
  double terms;    /* the size of the terms that make them up */
  double residual; /* their own size */
  bool is_final;   /* a step may dwarf x, if no smaller one has any effect */
} Setting;

typedef struct StepSize {
  /* Kept from point to point. */
  Response settled;            /* at the end of the last search; zero before one */
  bool absolute;               /* that step is kept. Otherwise steps are a share of x. */
  double longest_usual, floor; /* the longest such share so far, and a floor under the next */
  double noise;                /* in the residuals, if it has shown itself to be above rounding */
  enum { RESPONSIVE, FLAT_NEARBY, FLAT_THROUGHOUT } flat;
  /* The search in hand. */
  Response last;
  int tries;
  bool given_up, saw_flat;
  double first, too_small, too_large;
} StepSize;

/* Begins at a new point, and returns the first step for a difference from three points. */
double step_size_begin(StepSize *size, double x);

/* Whether the change in one residual is clear of the rounding of its terms. A heavy residual's
 * rounding error must not hide what a light one shows. */
bool step_size_stands_out(double change, double terms);

/* Whether a step is longer than usual for this x, so that only a search can have chosen it. */
bool step_size_is_long(double x, double step);

/* The step for a forward difference there. */
double step_size_forward(const StepSize *size);

/* Whether a forward difference with this change can be believed as it is. */
bool step_size_trusts(StepSize *size, const Setting *setting, Response forward);

/* Assesses a difference from three points, or a forward one that changed nothing. Returns the next
 * step to try, or 0 if the search is over. If size->flat is then set, the derivative is zero. */
double step_size_next(StepSize *size, const Setting *setting, Response response);

/* The relative error of a derivative from two points, and from three. */
double step_size_forward_error(const StepSize *size, const Setting *setting, Response response);
double step_size_error(const StepSize *size, const Setting *setting, Response response);

#endif
