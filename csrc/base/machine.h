/* What the core asks of the operating system. */
#ifndef NLS_BASE_MACHINE_H
#define NLS_BASE_MACHINE_H

/* Processor time and elapsed time, in seconds from an arbitrary origin. */
double clock_processor(void);
double clock_elapsed(void);

/* The bytes of physical memory, or the cap on this process's if that is less. */
double machine_memory(void);

#endif
