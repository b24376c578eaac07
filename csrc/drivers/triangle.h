/* Tall data, reduced to a problem of n + 1 rows as they are evaluated. */
#ifndef NLS_DRIVERS_TRIANGLE_H
#define NLS_DRIVERS_TRIANGLE_H

#include "base/context.h"
#include "drivers/passes.h"

typedef struct Triangle {
  Passes *passes;
  Context context; /* for the dense kernels; its controls name the loss */
  int order;       /* n + 1 */
  GramKernel *gram;
  bool by_qr; /* for the rest of this solve */
  bool for_covariance;
  struct Stripe *stripes;
  double *factor, *rows, *work; /* the last for each thread */
} Triangle;

/* The passes, the host and the controls must outlive it. On a lack of memory the arena fails. */
void triangle_create(Triangle *triangle, Arena *arena, Passes *passes, const Host *host,
                     const Control *control);

/* Begins a solve. */
void triangle_restart(Triangle *triangle);

/* Sets R, of order n + 1, to c and J at the inputs of the passes, with the loss applied. If c is
 * defined and J is not, the first column is finite still. `for_covariance` gives J'J the curvature
 * of the loss. Returns false if the caller has stopped the passes. */
bool triangle_reduce(Triangle *triangle, bool for_covariance, double *R);

/* Changes the residuals of a panel, which are its first column, for the loss. Sets the factors for
 * the rows of J, and the further ones for the covariance, as loss_apply does. */
void panel_apply_loss(const Panel *panel, const Control *control, double row_scale[BLOCK_POINTS],
                      double stiffness[BLOCK_POINTS]);

#endif
