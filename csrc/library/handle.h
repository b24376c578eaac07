/* What `void **data` points to. */
#ifndef NLS_LIBRARY_HANDLE_H
#define NLS_LIBRARY_HANDLE_H

#include "api/session.h"

typedef struct Handle {
  Session *session;
  Control control;
  nls_eval_prec *eval_prec;
  nls_magic_step *magic_step;
  bool imported, in_callback;
  int supplies; /* with which the reverse-communication solve in progress began */
} Handle;

/* The handle, or NULL with *status set if there is none or it is in the middle of a callback. */
static inline Handle *usable_handle(void **data, int *status) {
  Handle *handle = data ? *data : NULL;
  if (status && handle && !handle->in_callback) return handle;
  if (status) *status = NLS_BAD_CALL_ORDER;
  return NULL;
}

#endif
