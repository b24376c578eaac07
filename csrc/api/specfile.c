#include "api/specfile.h"

#include "base/encoding.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

typedef struct Parser {
  Control control;
  SpecfileReport *report;
  int line;                  /* 0 for what concerns the whole file */
  const ControlBlock *block; /* NULL outside the blocks that are ours */
  bool found_block;
} Parser;

/* When the report is full, each remark replaces the last, so that an error is never lost. */
PRINTF_LIKE(2) static void remark(Parser *parser, const char *format, ...) {
  SpecfileReport *report = parser->report;
  if (report->count < SPECFILE_REMARKS) report->count++;
  char *text = report->remarks[report->count - 1];
  const size_t size = sizeof *report->remarks;
  const int used = snprintf(text, size, parser->line ? ", line %d: " : ": ", parser->line);
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(text + used, size - (size_t)used, format, arguments);
  va_end(arguments);
}

/* The word at *cursor, which moves past it. It is empty at a comment or the end of the line. */
static Text next_word(const char **cursor) {
  const char *start = *cursor + strspn(*cursor, " ");
  const Text word = {start, strcspn(start, " !\n")};
  *cursor = start + word.length;
  return word;
}

static void leave_unfinished_block(Parser *parser) {
  if (parser->block) remark(parser, "the block %s has no END.", parser->block->title);
  parser->block = NULL;
}

static void begin_block(Parser *parser, Text title) {
  leave_unfinished_block(parser);
  for (const ControlBlock *block = control_blocks(); block->title; block++)
    if (text_is(title, block->title)) parser->block = block;
  parser->found_block |= parser->block != NULL;
}

static void warn_of_unknown(Parser *parser, Text keyword) {
  const ControlEntry *nearest = parser->block->entries;
  size_t least = SIZE_MAX;
  for (const ControlEntry *entry = parser->block->entries; entry->name; entry++) {
    const size_t distance =
        text_is(keyword, entry->name) ? 0 : text_distance(keyword, entry->keyword);
    if (distance < least) {
      least = distance;
      nearest = entry;
    }
  }
  /* The blocks of GALAHAD's other packages have many keywords that do not apply here. */
  const bool borrowed = strncmp(parser->block->title, "NLS", 3) != 0;
  if (!borrowed || least <= 3)
    remark(parser, "skipped the unknown keyword '%.*s'. Did you mean '%s'?", SHOWN(keyword),
           nearest->keyword);
}

static bool read_value(Parser *parser, const ControlEntry *entry, const char *cursor) {
  Text value = next_word(&cursor);
  const char quote = *value.start;
  if (entry->type == CONTROL_TEXT && (quote == '"' || quote == '\'')) {
    value.start++;
    value.length = strcspn(value.start, quote == '"' ? "\"\n" : "'\n");
    if (value.start[value.length] != quote) {
      remark(parser, "the value of %s has no closing quote.", entry->keyword);
      return false;
    }
  }
  char requirement[MESSAGE_SIZE];
  void *block = (char *)&parser->control + parser->block->offset;
  if (control_set_word(entry, block, value.start, value.length, requirement)) return true;
  remark(parser, "%s %s; got '%.*s'.", entry->keyword, requirement, SHOWN(value));
  return false;
}

static bool read_line(Parser *parser, const char *cursor) {
  const Text keyword = next_word(&cursor);
  if (keyword.length == 0 || *keyword.start == '*') return true;
  if (text_is(keyword, "BEGIN")) {
    begin_block(parser, next_word(&cursor));
  } else if (text_is(keyword, "END")) {
    parser->block = NULL;
  } else if (parser->block) {
    for (const ControlEntry *entry = parser->block->entries; entry->name; entry++)
      if (text_is(keyword, entry->keyword)) return read_value(parser, entry, cursor);
    warn_of_unknown(parser, keyword);
  }
  return true;
}

static bool read_text(Parser *parser, const char *text) {
  for (const char *line = text; *line; line += *line == '\n') {
    parser->line++;
    if (!read_line(parser, line)) return false;
    line += strcspn(line, "\n");
  }
  parser->line = 0;
  leave_unfinished_block(parser);
  if (!parser->found_block)
    remark(parser, "there is no NLS block. Put the controls between the lines BEGIN NLS and END.");
  return parser->found_block;
}

int specfile_parse(Control *control, const unsigned char *bytes, size_t size,
                   SpecfileReport *report) {
  Parser parser = {.control = *control, .report = report};
  report->count = 0;
  if (size > SPECFILE_LIMIT) {
    remark(&parser, "a spec file may have at most %d bytes.", SPECFILE_LIMIT);
    return NLS_BAD_INPUT;
  }
  Arena arena = {0};
  char *text = ALLOCATE(&arena, char, 2 * (Offset)size + 1);
  int status = text ? NLS_BAD_INPUT : NLS_OUT_OF_MEMORY;
  if (!text)
    remark(&parser, "there is not enough memory to read it.");
  else if (!decode_text(bytes, size, text))
    remark(&parser, "this is not a text file in UTF-8, UTF-16 or Latin-1.");
  else if (read_text(&parser, text))
    status = 0;
  arena_release(&arena);
  if (status == 0) *control = parser.control;
  return status;
}
