/* Reads controls from a spec file, in GALAHAD's syntax. */
#ifndef NLS_API_SPECFILE_H
#define NLS_API_SPECFILE_H

#include "api/controls.h"

/* begin types */

enum { SPECFILE_LIMIT = 1048576, SPECFILE_REMARKS = 21 };

/* Each remark is to follow the file's name: ", line 3: ..." or ": ...". */
typedef struct SpecfileReport {
  int count;
  char remarks[SPECFILE_REMARKS][640];
} SpecfileReport;

/* Returns 0, with any warnings in the report. Otherwise it returns a negative status, the last
 * remark is the error, and the controls are as they were. */
int specfile_parse(Control *control, const unsigned char *bytes, size_t size,
                   SpecfileReport *report);

/* end types */

#endif
