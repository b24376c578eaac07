#include "sightings.h"

#include "api/session.h"
#include "base/vector.h"
#include "check.h"
#include "drivers/term.h"
#include "library/host.h"
#include "tape/operations.h"

/* Every block has three entries. The last camera is fixed, and the solution is all ones. */
enum {
  CAMERAS = 5,
  POINTS = 3001,
  VIEWS = 3,
  SIGHTINGS = POINTS * VIEWS,
  READS = 6,
  RESIDUALS = 2
};
enum { ENTRIES = 3 * (CAMERAS + POINTS), N = ENTRIES - 3, M = RESIDUALS * SIGHTINGS };
enum { WEIGHTS = RESIDUALS * READS, ONE = 0, READ = 1, WEIGHT = READ + READS };
enum { OUTPUT = WEIGHT + WEIGHTS, SPARE = OUTPUT + WEIGHTS };

/* A residual is the sum of weight (read - 1), so the Jacobian is the weights. */
static Tape write_tape(bool jacobian, Instruction *code) {
  static const double one = 1;
  int length = 0;
  for (int k = 0; k < WEIGHTS; k++) {
    const int c = OUTPUT + k / READS;
    if (jacobian) {
      code[length++] = (Instruction){OPERATION_copy, OUTPUT + k, {WEIGHT + k}};
      continue;
    }
    code[length++] = (Instruction){OPERATION_subtract, SPARE, {READ + k % READS, ONE}};
    code[length++] = (Instruction){OPERATION_multiply, k % READS ? SPARE : c, {SPARE, WEIGHT + k}};
    if (k % READS) code[length++] = (Instruction){OPERATION_add, c, {c, SPARE}};
  }
  return (Tape){0,
                1,
                1,
                READS + WEIGHTS,
                jacobian ? WEIGHTS : RESIDUALS,
                SPARE + 1,
                length,
                .instruction_list = code,
                .constant_list = &one};
}

static Term make_term(int *column) {
  static const int read_block[] = {0, 0, 0, 1, 1, 1}, read_entry[] = {0, 1, 2, 0, 1, 2};
  static int first_entries[2 * SIGHTINGS], places[ENTRIES], start[M + 1];
  static int layouts[SIGHTINGS * READS], layout_of[SIGHTINGS];
  static double weights[WEIGHTS * SIGHTINGS];
  uint64_t seed = 1;
  vector_random(COUNT(weights), &seed, weights);
  for (int e = 0; e < ENTRIES; e++) places[e] = e;
  for (int i = 0; i < SIGHTINGS; i++) {
    first_entries[i] = 3 * (POINTS + i % CAMERAS);
    first_entries[SIGHTINGS + i] = 3 * (i / VIEWS);
  }
  const Term term = {SIGHTINGS,  RESIDUALS, READS,   N,     first_entries, read_block,
                     read_entry, places,    weights, start, layouts,       layout_of};
  term_lay_out(&term, column);
  return term;
}

Sighted solve_sightings(const Control *control) {
  static int column[M * READS];
  static double values[ENTRIES];
  Instruction code[2][3 * WEIGHTS];
  const Tape c = write_tape(false, code[0]), J = write_tape(true, code[1]);
  const Term term = make_term(column);
  const Pattern patterns[3] = {{.format = "sparse_by_rows", .col = column, .ptr = term.start}};
  for (int e = 0; e < ENTRIES; e++) values[e] = e >= N;
  Session *session = session_create(system_host());
  Sighted result = {.status = NLS_OUT_OF_MEMORY};
  if (!session) return result;
  int request = session_import(session, control, N, M, patterns, NULL);
  if (request == NLS_READY) request = session_start(session, control, values, SUPPLIES_JACOBIAN);
  while (request > 0) {
    double *room = session_room(session);
    vector_copy(N, session_query(session)->x, values);
    const bool made = request == NLS_EVAL_C
                          ? term_residuals(&term, &c, values, 0, SIGHTINGS, control->threads, room)
                          : term_jacobian(&term, &J, values, 0, SIGHTINGS, control->threads, room);
    request = made ? session_answer(session, room) : NLS_OUT_OF_MEMORY;
  }
  Inform inform;
  session_read(session, values, NULL, NULL, &inform);
  session_destroy(session);
  result = (Sighted){request, .by_schur = strcmp(inform.linear_solver, "dense_schur") == 0};
  for (int j = 0; j < N; j++) result.error = larger(result.error, fabs(values[j] - 1));
  return result;
}
