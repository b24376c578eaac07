/* Checks and sets the values of controls, by the table. */
#include "api/controls.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static bool explain_choices(const ControlEntry *entry, char *message) {
  char list[MESSAGE_SIZE - 20] = "", item[48];
  for (const Choice *choice = entry->choices; choice->name; choice++) {
    (void)snprintf(item, sizeof item, "%s (%d)", choice->name, choice->value);
    list_append(list, sizeof list, item);
  }
  (void)snprintf(message, MESSAGE_SIZE, "must be one of %s", list);
  return false;
}

static bool explain(const ControlEntry *entry, char *message) {
  const char *kind = entry->type == CONTROL_INTEGER ? "a 32-bit whole number" : "a number";
  const bool floor = isfinite(entry->lowest), ceiling = isfinite(entry->highest);
  if (entry->type == CONTROL_CHOICE) return explain_choices(entry, message);
  if (entry->type == CONTROL_TEXT)
    (void)snprintf(message, MESSAGE_SIZE, "must be text of at most %d bytes", (int)entry->size - 1);
  else if (entry->type == CONTROL_LOGICAL)
    (void)snprintf(message, MESSAGE_SIZE, "must be true or false (yes, no, on, off, T, F)");
  else if (floor && ceiling)
    (void)snprintf(message, MESSAGE_SIZE, "must be %s from %g to %g", kind, entry->lowest,
                   entry->highest);
  else if (floor || ceiling)
    (void)snprintf(message, MESSAGE_SIZE, "must be %s of at %s %g", kind, floor ? "least" : "most",
                   floor ? entry->lowest : entry->highest);
  else
    (void)snprintf(message, MESSAGE_SIZE, "must be %s", kind);
  return false;
}

static bool allowed(const ControlEntry *entry, double value) {
  if (entry->type == CONTROL_CHOICE) {
    for (const Choice *choice = entry->choices; choice->name; choice++)
      if (choice->value == value) return true;
    return false;
  }
  if (entry->type == CONTROL_TEXT || !(value >= entry->lowest && value <= entry->highest))
    return false;
  return entry->type == CONTROL_REAL || (fabs(value) <= INT_MAX && value == (int)value);
}

bool control_set_number(const ControlEntry *entry, void *block, double value, char *message) {
  if (!allowed(entry, value)) return explain(entry, message);
  void *place = (char *)block + entry->offset;
  if (entry->type == CONTROL_REAL && entry->size == sizeof(float))
    *(float *)place = (float)value;
  else if (entry->type == CONTROL_REAL)
    *(double *)place = value;
  else if (entry->type == CONTROL_LOGICAL)
    *(bool *)place = value != 0;
  else
    *(int *)place = (int)value;
  return true;
}

static const Choice *named_values(const ControlEntry *entry) {
  static const Choice truths[] = {{"", 1},     {"on", 1},     {"t", 1},       {"yes", 1}, {"y", 1},
                                  {"true", 1}, {".true.", 1}, {"off", 0},     {"f", 0},   {"no", 0},
                                  {"n", 0},    {"false", 0},  {".false.", 0}, {0}};
  return entry->type == CONTROL_LOGICAL ? truths : entry->choices;
}

bool control_set_word(const ControlEntry *entry, void *block, const char *word, size_t length,
                      char *message) {
  const Text text = {word, length};
  if (entry->type == CONTROL_TEXT) {
    if (length >= entry->size || memchr(word, 0, length)) return explain(entry, message);
    char *place = (char *)block + entry->offset;
    memset(place, 0, entry->size);
    memcpy(place, word, length);
    return true;
  }
  for (const Choice *choice = named_values(entry); choice && choice->name; choice++)
    if (text_is(text, choice->name))
      return control_set_number(entry, block, choice->value, message);
  double value = 0;
  return text_to_number(text, &value) ? control_set_number(entry, block, value, message)
                                      : explain(entry, message);
}

void controls_set_defaults(Control *control) {
  char unused[MESSAGE_SIZE];
  *control = (Control){0};
  for (const ControlBlock *block = control_blocks(); block->title; block++)
    for (const ControlEntry *entry = block->entries; entry->name; entry++) {
      char *base = (char *)control + block->offset;
      if (entry->type == CONTROL_TEXT)
        control_set_word(entry, base, entry->initial_text, strlen(entry->initial_text), unused);
      else
        control_set_number(entry, base, entry->initial, unused);
    }
  control->subproblem_control.maxit = 50;
}

static double number_at(const ControlEntry *entry, const void *place) {
  if (entry->type != CONTROL_REAL) return *(const int *)place;
  return entry->size == sizeof(float) ? *(const float *)place : *(const double *)place;
}

bool controls_check(Context *context, const Control *control) {
  for (const ControlBlock *block = control_blocks(); block->title; block++)
    for (const ControlEntry *entry = block->entries; entry->name; entry++) {
      const void *place = (const char *)control + block->offset + entry->offset;
      if (entry->type == CONTROL_LOGICAL) continue;
      const bool valid = entry->type == CONTROL_TEXT ? memchr(place, 0, entry->size) != NULL
                                                     : allowed(entry, number_at(entry, place));
      if (valid) continue;
      char requirement[MESSAGE_SIZE];
      explain(entry, requirement);
      halt(context, NLS_BAD_INPUT, "The control %s%s %s.", block->name, entry->name, requirement);
      return false;
    }
  return true;
}

bool controls_set_by_name(Context *context, Control *control, const char *name, const char *word) {
  const Text wanted = text_trimmed(name), value = text_trimmed(word);
  char full[64], nearest[64] = "", requirement[MESSAGE_SIZE];
  size_t least = SIZE_MAX;
  for (const ControlBlock *block = control_blocks(); block->title; block++)
    for (const ControlEntry *entry = block->entries; entry->name; entry++) {
      (void)snprintf(full, sizeof full, "%s%s", block->name, entry->name);
      if (text_is(wanted, full)) {
        void *base = (char *)control + block->offset;
        if (control_set_word(entry, base, value.start, value.length, requirement)) return true;
        halt(context, NLS_BAD_INPUT, "The control %s %s; got '%.*s'.", full, requirement,
             SHOWN(value));
        return false;
      }
      const size_t distance = text_distance(wanted, full);
      if (distance < least) {
        least = distance;
        memcpy(nearest, full, sizeof nearest);
      }
    }
  halt(context, NLS_BAD_INPUT, "There is no control '%.*s'. Did you mean '%s'?", SHOWN(wanted),
       nearest);
  return false;
}

enum { STRUCT_SIZE = sizeof(struct nls_control_type) };
_Static_assert(offsetof(Control, psls_control) == offsetof(struct nls_control_type, psls_control) &&
                   offsetof(Control, max_evaluations) == STRUCT_SIZE,
               "Control must begin as the public struct does.");

void controls_from_struct(Control *control, const struct nls_control_type *given) {
  memcpy(control, given, STRUCT_SIZE);
}

void controls_to_struct(const Control *control, struct nls_control_type *given) {
  memcpy(given, control, STRUCT_SIZE);
}

const ControlEntry *controls_differ_beyond_struct(const Control *one, const Control *other) {
  for (const ControlEntry *entry = control_blocks()->entries; entry->name; entry++) {
    const size_t at = entry->offset;
    if (at >= STRUCT_SIZE &&
        memcmp((const char *)one + at, (const char *)other + at, entry->size) != 0)
      return entry;
  }
  return NULL;
}
