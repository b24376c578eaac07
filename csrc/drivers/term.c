#include "drivers/term.h"

#include "base/threads.h"
#include "base/vector.h"
#include "matrix/matrix.h"
#include "tape/runner.h"

/* A Jacobian's tape has a hundred registers or more, so fewer points than usual fit the cache. */
enum { BATCH = 64, STRIDE = BATCH + GROUP };
/* The observations that a thread takes at a time. */
enum { PIECE = 16 * BATCH };

static int place_of(const Term *term, Offset observation, int read) {
  const int *first = term->first_entries + (Offset)term->read_block[read] * term->count;
  return term->places[first[observation] + term->read_entry[read]];
}

/* Lists the observation's unknowns once each, ascending, and returns how many there are. */
static int list_columns(const Term *term, int observation, int *columns) {
  int length = 0;
  for (int k = 0; k < term->reads; k++) {
    const int place = place_of(term, observation, k);
    if (place >= term->n) continue;
    int slot = length;
    if (length > 0 && columns[length - 1] >= place) {
      slot = (int)sorted_position(columns, length, place);
      if (columns[slot] == place) continue;
      memmove(columns + slot + 1, columns + slot, (size_t)(length - slot) * sizeof *columns);
    }
    columns[slot] = place;
    length++;
  }
  return length;
}

static bool layout_serves(const Term *term, int observation, const int *layout, const int *columns,
                          int length) {
  for (int k = 0; k < term->reads; k++) {
    const int place = place_of(term, observation, k), slot = layout[k];
    if (slot < 0 ? place < term->n : slot >= length || columns[slot] != place) return false;
  }
  return true;
}

void term_lay_out(const Term *term, int *column) {
  const Offset reads = term->reads;
  int *start = term->start, last = -1;
  for (int i = 0; i < term->count; i++) {
    int *columns = column + *start;
    const int length = list_columns(term, i, columns);
    for (int r = 0; r < term->residuals; r++, start++) {
      if (r > 0) memcpy(column + *start, columns, (size_t)length * sizeof *columns);
      start[1] = *start + length;
    }
    if (last < 0 || !layout_serves(term, i, term->layouts + last * reads, columns, length)) {
      int *layout = term->layouts + ++last * reads;
      for (int k = 0; k < reads; k++) {
        const int place = place_of(term, i, k);
        layout[k] = place < term->n ? (int)sorted_position(columns, length, place) : -1;
      }
    }
    term->layout_of[i] = last;
  }
}

/* Puts the tape's outputs for a batch of observations where they belong. */
typedef void Scatter(const Term *term, const Tape *tape, int first, int count,
                     const double *outputs, double *target);

static void scatter_residuals(const Term *term, const Tape *tape, int first, int count,
                              const double *outputs, double *c) {
  const Offset residuals = term->residuals;
  for (Offset r = 0; r < residuals; r++)
    for (Offset i = 0; i < count; i++) c[(first + i) * residuals + r] = outputs[r * STRIDE + i];
  for (Offset r = residuals; r < tape->outputs; r++)
    vector_copy(count, outputs + r * STRIDE, c + r * term->count + first);
}

/* A row is shorter than the reads if one of them is fixed, or if two are the same unknown. */
static void scatter_jacobian(const Term *term, const Tape *tape, int first, int count,
                             const double *outputs, double *J) {
  const Offset residuals = term->residuals, reads = term->reads;
  (void)tape;
  for (Offset i = 0; i < count; i++) {
    const int *start = term->start + (first + i) * residuals;
    const int *layout = term->layouts + term->layout_of[first + i] * reads;
    const Offset length = start[1] - start[0];
    const double *slopes = outputs + i;
    double *row = J + start[0];
    for (Offset r = 0; r < residuals; r++, row += length, slopes += reads * STRIDE) {
      if (length == reads) {
        for (Offset k = 0; k < reads; k++) row[layout[k]] = slopes[k * STRIDE];
        continue;
      }
      vector_zero(length, row);
      for (Offset k = 0; k < reads; k++)
        if (layout[k] >= 0) row[layout[k]] += slopes[k * STRIDE];
    }
  }
}

typedef struct Worker {
  Runner *runner;
  const double **columns;
  double *reads, *outputs;
} Worker;

typedef struct Evaluation {
  const Term *term;
  const Tape *tape;
  const double *values;
  int first, count;
  Scatter *scatter;
  double *target;
  int threads, rounds;
  Worker workers[MOST_THREADS];
} Evaluation;

static void gather(const Evaluation *job, const Worker *worker, int first, int count) {
  const Term *term = job->term;
  for (Offset k = 0; k < term->reads; k++) {
    const int *first_entries =
        term->first_entries + (Offset)term->read_block[k] * term->count + first;
    const int *places = term->places + term->read_entry[k];
    double *column = worker->reads + k * STRIDE;
    for (Offset i = 0; i < count; i++) column[i] = job->values[places[first_entries[i]]];
    worker->columns[k] = column;
  }
  for (Offset k = term->reads; k < job->tape->columns; k++)
    worker->columns[k] = term->data + (k - term->reads) * term->count + first;
}

/* Pieces that run together lie far apart, so that threads do not wait for the same fresh page. */
static void evaluate_piece(void *argument, int turn, int thread) {
  const Evaluation *job = argument;
  const Worker *worker = &job->workers[thread];
  const Offset piece = (Offset)(turn % job->threads) * job->rounds + turn / job->threads;
  for (Offset done = piece * PIECE; done < (piece + 1) * PIECE && done < job->count;
       done += BATCH) {
    const int first = job->first + (int)done, count = smaller_int(BATCH, job->count - (int)done);
    gather(job, worker, first, count);
    runner_run(worker->runner, worker->columns, 0, count, worker->outputs, STRIDE);
    job->scatter(job->term, job->tape, first, count, worker->outputs, job->target);
  }
}

static bool evaluate(Evaluation *job, int control) {
  const Tape *tape = job->tape;
  const int pieces = (job->count - 1) / PIECE + 1;
  const double work = (double)job->count * (tape->length + tape->columns + tape->outputs);
  const int threads = smaller_int(threads_worth(control, work), pieces);
  job->threads = threads;
  job->rounds = (pieces - 1) / threads + 1;
  Arena arena = {.placing = IN_THE_HEAP};
  for (Worker *worker = job->workers; worker < job->workers + threads; worker++) {
    *worker = (Worker){runner_create(&arena, tape), ALLOCATE(&arena, const double *, tape->columns),
                       allocate_aligned(&arena, (Offset)job->term->reads * STRIDE),
                       allocate_aligned(&arena, (Offset)tape->outputs * STRIDE)};
    if (worker->runner) runner_set(worker->runner, NULL);
  }
  const bool made = !arena.failed;
  if (made) threads_share(threads, threads * job->rounds, evaluate_piece, job);
  arena_release(&arena);
  return made;
}

bool term_residuals(const Term *term, const Tape *tape, const double *values, int first, int count,
                    int threads, double *c) {
  return evaluate(&(Evaluation){term, tape, values, first, count, scatter_residuals, .target = c},
                  threads);
}

bool term_jacobian(const Term *term, const Tape *tape, const double *values, int first, int count,
                   int threads, double *J) {
  return evaluate(&(Evaluation){term, tape, values, first, count, scatter_jacobian, .target = J},
                  threads);
}
