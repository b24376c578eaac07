/* A constraint h(x) = 0 that is written as a residual w h(x) makes a valley of width 1 / w. A step
 * of length t along it leaves the floor by t^2, so the steps crawl, and from w = 1e6 or so their
 * gains are lost in rounding. The remedy is the classical one for a quadratic penalty (Nocedal and
 * Wright, 17.1): solve with a moderate weight, and raise it by stages, each of which starts near
 * its answer. That also brings a one-sided residual w min(h, 0) to its kink from the side where it
 * is smooth. A robust loss comes after the weights, so that its own bend is widened too.
 *
 * A lighter weight can only lower f. So the minimum of a stage bounds the true one from below, and
 * once the heavy residuals hold next to none of it, the two are the same. That bound is the
 * evidence for success, which the tests at the true weights may be too coarse to give. */
#include "iteration/continuation.h"

#include "iteration/tuning.h"

void continuation_create(Continuation *self, Arena *arena, const Problem *problem,
                         bool is_possible) {
  const int m = problem->m;
  *self = (Continuation){.problem = problem, .is_possible = is_possible};
  self->heaviness = RESERVE(arena, double, m);
  self->measured = RESERVE(arena, double, m);
  self->factors = RESERVE(arena, double, m);
  self->weights = RESERVE(arena, double, m);
  self->change = RESERVE(arena, double, m);
  for (int k = 0; k < 2 && !problem->weighted; k++) {
    self->plain_c[k] = RESERVE(arena, double, m);
    self->row_scale[k] = RESERVE(arena, double, m);
  }
}

void continuation_restart(Continuation *self, Point points[2]) {
  for (int k = 0; k < 2 && !self->problem->weighted; k++) {
    points[k].plain_c = points[k].c;
    points[k].row_scale = NULL;
  }
  self->rounds = 0;
  self->is_relaxed = self->is_revised = self->is_changing = false;
  self->least_objective = -INFINITY;
  self->first_length = INFINITY;
}

bool continuation_can_begin(const Continuation *self) {
  return self->is_possible && !self->is_relaxed && self->rounds < MOST_ROUNDS;
}

bool continuation_can_help(const Continuation *self) {
  return self->is_relaxed ? self->revisions < MOST_REVISIONS : continuation_can_begin(self);
}

static void give_weights_to(const Continuation *self, Point points[2]) {
  const int m = self->problem->m;
  for (int k = 0; k < 2 && !points[k].row_scale; k++) {
    points[k].plain_c = self->plain_c[k];
    points[k].row_scale = self->row_scale[k];
    vector_copy(m, points[k].c, points[k].plain_c);
    vector_fill(m, 1, points[k].row_scale);
  }
}

/* The share of f that the lightened residuals hold. It falls as the square of the cap rises. */
static double share_in_heavy_rows(const Continuation *self, const Point *at) {
  double sum = 0;
  for (int i = 0; i < self->problem->m; i++)
    if (self->factors[i] < 1) sum += square(at->c[i]);
  return sum > 0 ? sum / square(at->norm_c) : 0;
}

/* Many one-sided residuals at their kinks can stall a stage, and pass for noise. Its slopes show
 * that, for as long as the cap is too low for rounding to account for them. */
static bool stalled_on_a_slope(const Continuation *self, const Point *at, Proposal proposal) {
  return proposal.cause == CAUSE_ROUNDING_IN_OBJECTIVE && !proposal.is_on_few_kinks &&
         self->cap < CAP_FOR_SLOPES &&
         self->cap * point_along_worst_column(at) > STAGE_COSINE * at->norm_c;
}

static void end_stage(Continuation *self, const Point *at, Proposal proposal) {
  self->is_doubtful |= stalled_on_a_slope(self, at, proposal);
  const bool is_last = share_in_heavy_rows(self, at) <= LAST_STAGE_SHARE;
  self->least_objective = is_last && !self->is_doubtful && proposal_is_success(proposal)
                              ? point_objective(at)
                              : -INFINITY;
  self->cap *= STAGE_FACTOR;
  if (is_last || proposal.kind == ZERO_RESIDUAL || self->cap > LAST_CAP) self->cap = INFINITY;
}

bool continuation_revise(Continuation *self) {
  for (int i = 0; i < self->problem->m; i++) {
    if (!(self->measured[i] > RATHER_HEAVY * self->cap)) continue;
    if (self->revisions == MOST_REVISIONS) {
      self->is_doubtful = true;
      return false;
    }
    self->heaviness[i] = self->measured[i] / self->factors[i];
    self->is_revised = true;
  }
  self->revisions += self->is_revised;
  return self->is_revised;
}

static void begin_round(Continuation *self, Point points[2]) {
  give_weights_to(self, points);
  vector_copy(self->problem->m, self->measured, self->heaviness);
  vector_fill(self->problem->m, 1, self->factors);
  self->is_doubtful = false;
  self->revisions = 0;
  self->least_objective = -INFINITY;
  self->cap = FIRST_CAP * pow(STAGE_FACTOR, self->rounds++);
}

void continuation_advance(Continuation *self, Point points[2], Point *at, Proposal proposal) {
  const int m = self->problem->m;
  if (!self->is_relaxed)
    begin_round(self, points);
  else if (!self->is_revised)
    end_stage(self, at, proposal);
  self->is_relaxed = self->is_revised = false;
  self->is_changing = true;
  for (int i = 0; i < m; i++) {
    const double factor = smaller(self->cap / self->heaviness[i], 1);
    self->change[i] = factor / self->factors[i];
    self->factors[i] = factor;
    self->is_relaxed |= factor < 1;
  }
  vector_weigh(m, self->problem->root_weights, self->factors, self->weights);
}

void continuation_rescale(const Continuation *self, Point *at) {
  vector_weigh(self->problem->m, self->change, at->c, at->c);
  vector_weigh(self->problem->m, self->change, at->row_scale, at->row_scale);
  if (at->J.form != IMPLICIT) matrix_scale_rows(&at->J, self->change);
}

void continuation_arrive(Continuation *self, Point *at) {
  at->norm_c = vector_norm(self->problem->m, at->c);
  double squares = 0;
  for (int i = 0; i < self->problem->m; i++)
    if (self->change[i] != 1) squares += square(at->c[i]);
  self->first_length = isinf(self->cap) && squares > 0 ? LAST_STEP * sqrt(squares) : INFINITY;
}

double continuation_true_norm(const Continuation *self, const Point *point) {
  if (self->problem->robust) return INFINITY;
  double sum = 0;
  for (int i = 0; i < self->problem->m; i++) sum += square(point->c[i] / self->factors[i]);
  return sqrt(sum);
}

bool continuation_confirms(const Continuation *self, const Point *at, double rounding) {
  const double f = point_objective(at);
  return !self->is_relaxed && f - self->least_objective <= CONFIRMED_GAP * f + square(rounding);
}

bool continuation_ended_light(const Continuation *self) {
  return self->rounds > 0 && !self->is_relaxed && self->cap <= STAGE_FACTOR * HEAVY;
}
