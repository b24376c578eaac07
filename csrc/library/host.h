/* The host of the C library: the system's BLAS and LAPACK, and the standard streams. */
#ifndef NLS_LIBRARY_HOST_H
#define NLS_LIBRARY_HOST_H

#include "base/host.h"

const Host *system_host(void);

#endif
