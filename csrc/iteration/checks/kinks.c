/* On a kink no gradient vanishes, and every step of the model crosses it and fails, however far the
 * other unknowns are from their best. So, if a survey finds that x lies on one:
 *
 *   step along it, and backtrack
 *   for each unknown that crosses it, search the survey's interval by golden sections
 *
 * Either of these that lowers f ends the check, and the iteration goes on from there. */
#include "iteration/checks/kinks.h"

/* The share of the larger part of the bracket at which a golden section falls. */
static const double GOLDEN = 0.381966011250105;
/* So many leave a millionth of the bracket, over which f changes by less than is worthwhile. */
enum { MOST_SECTIONS = 32 };

void kinks_create(Kinks *self, const Blas *blas, Arena *arena, int n, int m) {
  kink_survey_create(&self->survey, arena, n, m);
  tangent_step_create(&self->tangent, blas, arena, n, m);
}

void kinks_begin(Kinks *self) { self->phase = KINKS_BEGIN; }

static Progress survey(Kinks *self, Candidate *candidate) {
  if (self->phase != KINKS_BEGIN)
    kink_survey_advance(&self->survey, candidate);
  else if (candidate->proposal.kind == NEARLY_DONE)
    kink_survey_begin_along_step(&self->survey, candidate);
  else
    kink_survey_begin(&self->survey, candidate);
  self->phase = KINKS_SURVEY;
  if (candidate->need != NEEDS_NOTHING || !self->survey.found) return DONE;
  tangent_step_begin(&self->tangent, &self->survey, candidate);
  self->phase = KINKS_FIND_TANGENT;
  return RUNNING;
}

/* The probe has been seen to lower f, so it fails only if its derivatives do. */
static Progress take_move(Kinks *self, Candidate *candidate, int j, double move) {
  move_alone(candidate, j, move);
  self->survey.found = false;
  self->phase = KINKS_FINISHED;
  return ask_for_probe(candidate, 0);
}

static Progress try_tangent(Kinks *self, Candidate *candidate) {
  const double least = worthwhile_gain(candidate);
  self->phase = KINKS_BACKTRACK;
  if (self->slope > 2 * least)
    return ask_for_probe(candidate, larger(least, POOR_RATIO * self->slope / 2));
  self->unknown = -1;
  self->phase = KINKS_NEXT_SEARCH;
  return RUNNING;
}

static Progress find_tangent(Kinks *self, Candidate *candidate, Request *request) {
  if (tangent_step_advance(&self->tangent, candidate, request) == ASKING) return ASKING;
  self->slope = self->tangent.cg.energy;
  return try_tangent(self, candidate);
}

static Progress backtrack(Kinks *self, Candidate *candidate) {
  vector_scale(candidate->n, BACKTRACKING, candidate->s, candidate->s);
  self->slope *= BACKTRACKING;
  return try_tangent(self, candidate);
}

static Progress sample_section(Kinks *self, Candidate *candidate) {
  const double best = self->best_move;
  const double far_end = self->high - best > best - self->low ? self->high : self->low;
  move_alone(candidate, self->unknown, best + GOLDEN * (far_end - best));
  self->phase = KINKS_SEARCH;
  return ask_for_sample(candidate);
}

static Progress next_search(Kinks *self, Candidate *candidate) {
  while (++self->unknown < candidate->n) {
    if (!self->survey.at_kink[self->unknown]) continue;
    self->high = self->survey.h[self->unknown];
    self->low = -self->high;
    self->best_move = self->best_decrease = self->sections = 0;
    return sample_section(self, candidate);
  }
  return DONE;
}

static Progress search(Kinks *self, Candidate *candidate) {
  const double move = candidate->s[self->unknown], decrease = trial_decrease(candidate);
  if (decrease > self->best_decrease) {
    *(move > self->best_move ? &self->low : &self->high) = self->best_move;
    self->best_move = move;
    self->best_decrease = decrease;
  } else {
    *(move > self->best_move ? &self->high : &self->low) = move;
  }
  if (++self->sections < MOST_SECTIONS) return sample_section(self, candidate);
  if (self->best_decrease > worthwhile_gain(candidate))
    return take_move(self, candidate, self->unknown, self->best_move);
  self->phase = KINKS_NEXT_SEARCH;
  return RUNNING;
}

Progress kinks_advance(Kinks *self, Candidate *candidate, Request *request) {
  Progress progress = RUNNING;
  while (progress == RUNNING) switch (self->phase) {
    case KINKS_BEGIN:
    case KINKS_SURVEY: progress = survey(self, candidate); break;
    case KINKS_FIND_TANGENT: progress = find_tangent(self, candidate, request); break;
    case KINKS_BACKTRACK: progress = backtrack(self, candidate); break;
    case KINKS_NEXT_SEARCH: progress = next_search(self, candidate); break;
    case KINKS_SEARCH: progress = search(self, candidate); break;
    case KINKS_FINISHED: progress = DONE; break;
    }
  return progress;
}
