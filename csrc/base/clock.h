/* Processor time and elapsed time, in seconds from an arbitrary origin. */
#ifndef NLS_BASE_CLOCK_H
#define NLS_BASE_CLOCK_H

double clock_processor(void);
double clock_elapsed(void);

#endif
