/* A solver as its users see it: one imported problem, and a solve of it in progress.
 *
 * It translates between the user's terms (formats, unweighted residuals) and the iteration's. The C
 * calls and the Python package are both thin layers over it. A function that returns an int returns
 * an nls_status, and session_read gives the message. */
#ifndef NLS_API_SESSION_H
#define NLS_API_SESSION_H

#include "iteration/method.h"
#include "matrix/storage.h"

/* begin types */

typedef struct Session Session;

/* A flag beside those of Supply: the caller only reads query->v to copy it. */
enum { COPIES_V = 1024 };

/* The arguments of the request in hand. x and y stay in place until the next import. */
typedef struct Query {
  double *x;
  double *y; /* the multipliers for H; or c, for a magic step */
  const double *v;
  bool transpose;
  int64_t turn;       /* grows with each answer that is taken */
  bool repeated;      /* this derivative has been asked for at this x before */
  int64_t entries[3]; /* how many values the patterns of J, H and P take */
  bool absent[3];
  bool dense_by_rows; /* J's format */
} Query;

/* Returns NULL if memory has run out. The host must outlive the session. */
Session *session_create(const Host *host);
void session_destroy(Session *session);
const Query *session_query(const Session *session);

/* A faulty import leaves the last good one in place. */
int session_import(Session *session, const struct nls_control_type *control, int n, int m,
                   const Pattern patterns[3], const double *w);

/* Begins a solve, in place of any other. `supplies` is a sum of Supply flags. This and the answers
 * return the next request, or how the solve ended. */
int session_start(Session *session, const struct nls_control_type *control, const double *x,
                  int supplies);

/* Answers with a vector, or with a matrix's values in the order of its pattern; for a magic step,
 * with c after changing query->x. NULL says "undefined here", or declines a magic step. */
int session_answer(Session *session, const double *values);

/* Answers with a whole matrix. If it will not do, this returns NLS_BAD_STATUS with a message of
 * MESSAGE_SIZE, and the request stands. */
int session_answer_laid_out(Session *session, const LaidOut *matrix, char *message);

/* Gives the best point so far, if a solve has begun, and the report. Any argument may be NULL. */
void session_read(Session *session, double *x, double *c, double *g,
                  struct nls_inform_type *inform);

/* end types */

/* Ends the call, and any solve, with an error of the caller's. */
int session_refuse(Session *session, enum nls_status status, const char *message);

/* Likewise, when the caller has no memory for `purpose`. */
int session_refuse_for_memory(Session *session, const char *purpose);

/* The request in hand, or 0. */
int session_pending(const Session *session);

/* Whether the last import had these sizes. */
bool session_has_sizes(const Session *session, int n, int m);

#endif
