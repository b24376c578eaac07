/* What `void **data` points to. */
#ifndef NLS_LIBRARY_HANDLE_H
#define NLS_LIBRARY_HANDLE_H

#include "api/session.h"
#include "base/atomic.h"

/* Only the call that has set WORKING may touch the rest of the handle. */
enum Use { UNUSED, WORKING, CALLING_BACK };

typedef struct Handle {
  Session *session;
  Control control;
  nls_eval_prec *eval_prec;
  nls_magic_step *magic_step;
  Atomic use;
  bool imported;
  int supplies; /* with which the reverse-communication solve in progress began */
} Handle;

/* The handle, which the caller must release. Or NULL, with *status set, if there is none or another
 * call is under way. */
static inline Handle *claim_handle(void **data, int *status) {
  Handle *handle = data ? *data : NULL;
  if (status && handle && atomic_change(&handle->use, UNUSED, WORKING)) return handle;
  if (status) *status = NLS_BAD_CALL_ORDER;
  return NULL;
}

static inline void release_handle(Handle *handle) { atomic_change(&handle->use, WORKING, UNUSED); }

#endif
