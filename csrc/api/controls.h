/* The one declaration of every control. Defaults, checks, spec files, the Python attributes and the
 * reference page all follow from it. */
#ifndef NLS_API_CONTROLS_H
#define NLS_API_CONTROLS_H

#include "base/context.h"
#include "base/text.h"

/* begin types */

enum { MESSAGE_SIZE = 480 };

typedef enum ControlType {
  CONTROL_LOGICAL,
  CONTROL_INTEGER,
  CONTROL_REAL,
  CONTROL_CHOICE,
  CONTROL_TEXT
} ControlType;

typedef struct Choice {
  const char *name;
  int value;
} Choice;

typedef struct ControlEntry {
  const char *name;
  size_t offset, size; /* within the block's struct */
  const char *keyword;
  ControlType type;
  double initial, lowest, highest;
  const Choice *choices;    /* ending with a NULL name */
  const char *initial_text; /* for CONTROL_TEXT */
  const char *help;
} ControlEntry;

typedef struct ControlBlock {
  const char *title;           /* in a spec file */
  const char *name;            /* of its member of Control, with a dot; or empty */
  size_t offset;               /* of that member */
  const ControlEntry *entries; /* ending with a NULL name */
} ControlBlock;

/* Ends with a NULL title. */
const ControlBlock *control_blocks(void);

void controls_set_defaults(Control *control);

/* These set one control in its block's struct. If the value will not do they return false, and
 * write what it must be, as "must be ...", in a message of MESSAGE_SIZE. A word is as in a spec
 * file. */
bool control_set_number(const ControlEntry *entry, void *block, double value, char *message);
bool control_set_word(const ControlEntry *entry, void *block, const char *word, size_t length,
                      char *message);

/* end types */

/* Sets the control of this name, such as "maxit" or "glrt_control.itmax", from a word as in a spec
 * file. Halts and returns false if there is no such control, or if the value will not do. */
bool controls_set_by_name(Context *context, Control *control, const char *name, const char *word);

/* Copy the controls that the public struct has room for, and leave the others as they are. */
void controls_from_struct(Control *control, const struct nls_control_type *given);
void controls_to_struct(const Control *control, struct nls_control_type *given);

/* A control that the public struct has no room for and in which these two differ; or NULL. */
const ControlEntry *controls_differ_beyond_struct(const Control *one, const Control *other);

/* Halts and returns false if a control is out of its range. */
bool controls_check(Context *context, const Control *control);

#endif
