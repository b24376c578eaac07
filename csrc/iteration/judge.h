/* Judges trial points, and notices when they have stopped leading anywhere. */
#ifndef NLS_ITERATION_JUDGE_H
#define NLS_ITERATION_JUDGE_H

#include "steps/globalization.h"
#include "steps/point.h"

typedef struct Landmark {
  double objective;
  double predicted_since; /* the sum of the decreases predicted for the steps accepted after it */
} Landmark;

typedef struct Judge {
  const Control *control;
  const Extents *extents;
  const Box *box;
  int n, m;
  /* The last few accepted points, for non-monotone descent. */
  Landmark *history;
  int history_length, history_count;

  int bounds_refused;

  double noise; /* the error in c at the current point, as a norm */
  /* What has happened since f last fell by far more than its error. */
  double measured_noise;
  double least_blind_prediction;
  bool resisted; /* a step was rejected */
  int strikes;   /* blind steps in a row that got nowhere */
} Judge;

void judge_create(Judge *judge, const Control *control, const Extents *extents, Arena *arena, int n,
                  int m, int history_length);

/* Forgets the past, as at the start of a solve. */
void judge_restart(Judge *judge);

/* Takes note of a newly accepted point. */
void judge_arrive(Judge *judge, const Point *at, double predicted);

/* Takes note of noise that has been seen in c, as a norm. */
void judge_note_noise(Judge *judge, double seen);

/* Whether the step changes no unknown by more than stop_s of its size. */
bool judge_step_negligible(const Judge *judge, const Point *at, const Step *step);

/* `trial` is NULL if it could not be evaluated. */
Outcome judge_trial(const Judge *judge, const Point *at, const Point *trial, const Step *step);

/* Whether a trial has flung an unknown so far that it has all but ceased to affect c. However low f
 * is there, no later step could bring that unknown back. The first few steps that do the same by
 * landing on a bound, as an amplitude of zero does, count too. */
bool judge_unknown_lost(Judge *judge, const Point *at, const Point *trial);

/* Takes note of a trial's final outcome, before any move to it. */
void judge_record(Judge *judge, const Point *at, const Point *trial, const Step *step,
                  const Outcome *outcome);

static inline bool judge_stalled(const Judge *judge) { return judge->strikes >= 2; }

/* The error in f. */
static inline double judge_objective_noise(const Judge *judge, const Point *at) {
  return judge->noise * at->norm_c;
}

#endif
