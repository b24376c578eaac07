/* Sparse Cholesky and LDL' factorizations of symmetric matrices that share one pattern.
 *
 * Pivots are chosen for sparsity alone, so an indefinite matrix should be quasi-definite. */
#ifndef NLS_LINALG_SPARSE_FACTOR_H
#define NLS_LINALG_SPARSE_FACTOR_H

#include "build_options.h"
#include "linalg/linear_solver.h"

typedef struct SparseFactor SparseFactor;

/* The first member of each back end's own struct. */
struct SparseFactor {
  /* INDEFINITE unless K has exactly the number of negative eigenvalues that it was created for. */
  Factorization (*factorize)(SparseFactor *factor, const Matrix *K);
  void (*solve)(SparseFactor *factor, double *b);
  Footprint footprint;
};

/* These analyse the structure of K, which must hold the whole diagonal. They return NULL if the
 * arena fails, or if the factor would not fit in the memory that the controls allow. */
SparseFactor *supernodal_create(Context *context, Arena *arena, const Matrix *K, int negatives);
SparseFactor *cholmod_factor_create(Context *context, Arena *arena, const Matrix *K, int negatives);

SparseFactor *envelope_create(Context *context, Arena *arena, const Matrix *K, int negatives);

/* Whether K is a narrow band that is mostly full, but for a few dense rows. */
bool envelope_suits(const Matrix *K);

/* The envelope if it suits, and else the back end that the build chose. */
static inline SparseFactor *sparse_factor_create(Context *context, Arena *arena, const Matrix *K,
                                                 int negatives) {
  if (envelope_suits(K)) return envelope_create(context, arena, K, negatives);
#ifdef NLS_CHOLMOD
  return cholmod_factor_create(context, arena, K, negatives);
#else
  return supernodal_create(context, arena, K, negatives);
#endif
}

#endif
