/* Decides, while J'J = L S L' is being factorized, which columns of J depend on earlier ones. */
#ifndef NLS_LINALG_SPARSE_DEPENDENCE_H
#define NLS_LINALG_SPARSE_DEPENDENCE_H

#include "linalg/sparse/supernodal.h"
#include "matrix/normal.h"

typedef struct Dependence {
  const Supernodal *factor;
  const NormalMatrix *normal; /* for its lists of J's entries by columns */
  const Matrix *J;            /* with columns of norm 1 or 0 */
  const double *errors;       /* of the columns */
  double *samples;
  bool checks_rows;
  /* The rest is for the tests that form z. */
  double work_left;
  int *subtree_size; /* the columns below each supernode in the elimination tree */
  double *z, *image; /* zero between tests */
} Dependence;

/* If `checks_rows` is set, a pivot within the errors is given a second test, which allows only for
 * errors in entries that are not zero. */
void dependence_create(Dependence *self, Arena *arena, const Supernodal *factor,
                       const NormalMatrix *normal, const Matrix *J, const double *errors,
                       bool checks_rows);

/* Estimates the error in the root of the k-th pivot. The earlier columns of L must be finished. */
double dependence_error(const Dependence *self, int k);

/* For the k-th pivot, before its root is taken. Likewise. */
bool dependence_found(Dependence *self, int k, double pivot);

/* To be called as each column of L is finished, unless it is dependent. */
void dependence_advance(Dependence *self, int k);

/* Given z at the columns whose reciprocals are zero, sets the rest of its n entries so that J z is
 * zero, to within the errors. */
void complete_null_vector(const Supernodal *factor, int n, double *z);

#endif
