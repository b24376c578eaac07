/* The host of the Python extension, which the package fills in as it is imported. */
#ifndef NLS_BINDING_H
#define NLS_BINDING_H

#include "api/controls.h"
#include "api/loss.h"
#include "api/session.h"
#include "api/specfile.h"
#include "drivers/batch.h"
#include "drivers/diagnosis.h"
#include "drivers/driver.h"
#include "drivers/term.h"
#include "linalg/covariance.h"

/* begin types */

/* The name of the BLAS or LAPACK routine with this number, or NULL past the last. */
const char *host_routine_name(int number);
void host_set_routine(Host *host, int number, void (*routine)(void));

/* The digest of the sources that this was built from: see nls/_solver/build.py. */
extern const char source_digest[];

/* end types */

#endif
