/* With c(x + p e_j) - c(x) = p s_p, a column of J is about s_p, and from two such offsets it is
 *
 *   (q s_p - p s_q) / (q - p),   with   c'' = 2 (s_p - s_q) / (p - q).
 *
 * The offsets are h and -h; or h and 2 h, beside a bound or the edge of c's domain.
 *
 *   repeat
 *     for each group of columns that share no row: move those that are open, and evaluate c
 *     close each column, or let it choose its next offset (see step_size.c)
 *   until all are closed
 *
 * All of this is on the weighted residuals: a robust loss scales the rows only afterwards.
 */
#include "derivatives/differences.h"

#include "derivatives/step_size.h"
#include "matrix/colouring.h"

#include <float.h>

/* If one side changes c this many times more than the other, it has crossed a jump. */
static const double JUMP_RATIO = 30;
/* A column with a larger error than this may have led the steps astray. */
static const double GROSS_ERROR = 1e-3;
/* Where c is undefined on both sides, the step is shortened by this factor, this many times. */
static const double SHORTENING = 1e-3;
enum { MOST_FAILURES = 8 };

typedef enum ColumnState {
  NEEDS_FORWARD, /* one offset, which may do by itself */
  NEEDS_FIRST,   /* of two */
  NEEDS_SECOND,
  FORWARD, /* closed for now, on one offset */
  CLOSED
} ColumnState;

typedef struct Column {
  ColumnState state;
  StepSize size;
  Response response;
  double first, offset; /* p, and the offset in hand */
  bool undefined[2];    /* below x, and above it */
  bool at_jump;         /* which counts as an edge of the domain, for this step */
  bool failed;          /* at the offset in hand */
  int failures;
} Column;

struct Differences {
  Context *context;
  const Problem *problem;
  const Box *box;
  const double *weights; /* the factors of the residuals; NULL if all are 1 */
  bool expects_kinks;    /* the weights are a continuation's, so some rows may be one-sided */
  Colouring colouring;
  Column *columns;
  double *slopes; /* J by columns; NULL if J's own values will serve */
  double *x, *c;  /* of the request */
  double *work;   /* of m */
  double *weighted_c;
  double *terms; /* the size of those in each residual */
  double *errors;
  double noise;

  Point *at;
  Order order; /* of the J in hand */
  bool corrected;
  int sample; /* a column of the first J that is checked for noise in any case; then -1 */
  int *sweep, sweep_length, asked; /* the groups that have open columns */
};

Differences *differences_create(Context *context, Arena *arena, const Problem *problem,
                                const Box *box) {
  const int n = problem->n, m = problem->m;
  Differences *self = ALLOCATE(arena, Differences, 1);
  if (!self) return NULL;
  *self = (Differences){.context = context, .problem = problem, .box = box};
  colouring_create(&self->colouring, arena, &problem->J);
  if (problem->J.form == SPARSE || problem->robust)
    self->slopes = ALLOCATE(arena, double, matrix_entries(&problem->J));
  self->columns = ALLOCATE(arena, Column, n);
  self->sweep = ALLOCATE(arena, int, n);
  self->x = ALLOCATE(arena, double, n);
  self->errors = ALLOCATE(arena, double, n);
  self->c = ALLOCATE(arena, double, m);
  self->work = ALLOCATE(arena, double, m);
  self->weighted_c = ALLOCATE(arena, double, m);
  self->terms = ALLOCATE(arena, double, m);
  return self;
}

void differences_forget(Differences *self) {
  for (int j = 0; j < self->problem->n; j++) self->columns[j].size = (StepSize){0};
  self->at = NULL;
  self->noise = 0;
}

void differences_reweigh(Differences *self, const double *weights) {
  differences_forget(self);
  self->weights = weights;
  self->expects_kinks = true;
}

void differences_restart(Differences *self) {
  differences_reweigh(self, self->problem->root_weights);
  self->expects_kinks = false;
  self->sample = self->problem->n / 2;
}

static bool stays_forward(const Differences *self) {
  return self->context->control->differences == NLS_DIFFERENCES_FORWARD;
}

bool differences_exceed(const Differences *self, const double *s) {
  for (int j = 0; j < self->problem->n; j++)
    if (fabs(s[j]) > self->columns[j].size.first) return false;
  return true;
}

bool differences_have_doubts(const Differences *self) {
  for (int j = 0; j < self->problem->n; j++)
    if (self->columns[j].size.flat == FLAT_NEARBY) return true;
  return self->noise > 0;
}

/* Column j of J, as far as it is not zero by its pattern. */
typedef struct Span {
  int count;
  const int *row; /* NULL for every row */
  double *slopes;
} Span;

static Span span_of(const Differences *self, int j) {
  const Matrix *T = &self->colouring.by_columns;
  const int m = self->problem->m;
  if (!T->column)
    return (Span){m, NULL, (self->slopes ? self->slopes : self->at->J.values) + (Offset)j * m};
  return (Span){(int)(T->start[j + 1] - T->start[j]), T->column + T->start[j],
                self->slopes + T->start[j]};
}

static double norm_over(Span span, const double *v) {
  if (!span.row) return vector_norm(span.count, v);
  double sum = 0;
  for (int k = 0; k < span.count; k++) sum += square(v[span.row[k]]);
  return sqrt(sum);
}

static double room(const Differences *self, int j, double side) {
  return self->columns[j].undefined[side > 0]
             ? 0
             : SHARE_OF_ROOM * box_room(self->box, self->at->x, j, side);
}

/* The longest step that leaves room for both offsets. */
static double longest_step(const Differences *self, int j) {
  const double up = room(self, j, 1), down = room(self, j, -1);
  return larger(smaller(up, down), larger(up, down) / 2);
}

/* Sets the offset in hand, to one that x can take exactly. */
static void set_offset(Differences *self, int j, double offset) {
  const double x = self->at->x[j];
  self->columns[j].offset = (x + clamp(offset, -room(self, j, -1), room(self, j, 1))) - x;
}

static void open_first(Differences *self, int j, double step, ColumnState state) {
  Column *column = &self->columns[j];
  const double h = smaller(step, longest_step(self, j)), up = room(self, j, 1);
  column->response = (Response){.step = h};
  set_offset(self, j, up >= 2 * h || (up >= h && room(self, j, -1) >= h) ? h : -h);
  column->state = column->offset != 0 ? state : CLOSED;
}

/* Returns false if there is no second offset. */
static bool open_second(Differences *self, int j) {
  Column *column = &self->columns[j];
  const double p = column->first;
  set_offset(self, j, room(self, j, -p) >= fabs(p) ? -p : 2 * p);
  column->state = NEEDS_SECOND;
  return column->offset != 0 && column->offset != p;
}

static bool is_open(const Column *column) { return column->state <= NEEDS_SECOND; }

static void begin_sweep(Differences *self) {
  const Matrix *groups = &self->colouring.groups;
  self->asked = self->sweep_length = 0;
  for (int group = 0; group < groups->rows; group++) {
    Offset k = groups->start[group];
    while (k < groups->start[group + 1] && !is_open(&self->columns[groups->column[k]])) k++;
    if (k < groups->start[group + 1]) self->sweep[self->sweep_length++] = group;
  }
}

/* The step that the user has set for this unknown, or 0. */
static double given_step(const Differences *self, int j) {
  const double x = self->at->x[j], *shares = self->problem->difference_steps;
  return shares && x + shares[j] * x != x ? fabs(shares[j] * x) : 0;
}

static void open_column(Differences *self, int j) {
  Column *column = &self->columns[j];
  const Span span = span_of(self, j);
  const double own = step_size_begin(&column->size, self->at->x[j]), given = given_step(self, j);
  vector_zero(span.count, span.slopes);
  column->undefined[0] = column->undefined[1] = column->failed = false;
  column->failures = 0;
  const bool forward =
      self->order == FORWARD_IF_SAFE &&
      (given > 0 || (j != self->sample && !(stays_forward(self) && column->size.absolute)));
  self->errors[j] = 0;
  open_first(self, j,
             given > 0                     ? given
             : forward && self->noise == 0 ? step_size_forward(&column->size)
                                           : own,
             forward ? NEEDS_FORWARD : NEEDS_FIRST);
  if (span.count == 0) column->state = CLOSED;
}

/* Goes on from a forward difference, whose evaluation serves again if its step is the right one. */
static void make_central(Differences *self, int j) {
  Column *column = &self->columns[j];
  const bool same_step =
      given_step(self, j) > 0 ||
      column->response.step >= smaller(column->size.first, longest_step(self, j));
  if (!same_step || !open_second(self, j))
    open_first(self, j, same_step ? column->response.step : column->size.first, NEEDS_FIRST);
}

void differences_begin(Differences *self, Point *at, bool again, Order order) {
  again = again && self->at == at;
  self->at = at;
  self->order = order;
  self->corrected = false;
  for (int j = 0; j < self->problem->n; j++) {
    const Column *column = &self->columns[j];
    if (!again || column->response.change == 0)
      open_column(self, j);
    else if (column->state == FORWARD)
      make_central(self, j);
  }
  begin_sweep(self);
}

/* Returns whether the point is a probe: some step in it has been lengthened for lack of effect. */
static bool place_point(const Differences *self, int group, double *x) {
  bool is_probe = false;
  const Matrix *groups = &self->colouring.groups;
  vector_copy(self->problem->n, self->at->x, x);
  for (Offset k = groups->start[group]; k < groups->start[group + 1]; k++) {
    const int j = groups->column[k];
    const Column *column = &self->columns[j];
    if (!is_open(column)) continue;
    x[j] += column->offset;
    is_probe |=
        given_step(self, j) == 0 && step_size_is_long(self->at->x[j], column->response.step);
    if (self->box) x[j] = clamp(x[j], self->box->lower[j], self->box->upper[j]);
  }
  return is_probe;
}

bool differences_preview(const Differences *self, int ahead, double *x, bool *is_probe) {
  if (self->asked == 0 || ahead < 0 || ahead > self->sweep_length - self->asked) return false;
  *is_probe = place_point(self, self->sweep[self->asked - 1 + ahead], x);
  return true;
}

/* Puts the slopes to the point just evaluated in `work`, and returns their norm. */
static double measure_slopes(Differences *self, Span span, double offset) {
  const double *before = self->at->plain_c, *scale = self->weights, inverse = 1 / offset;
  if (span.row) {
    for (int k = 0; k < span.count; k++) {
      const int i = span.row[k];
      self->work[k] = (self->c[i] - before[i]) * inverse * (scale ? scale[i] : 1);
    }
  } else {
    loops()->subtract(span.count, inverse, self->c, before, self->work);
    vector_weigh(span.count, scale, self->work, self->work);
  }
  return vector_norm(span.count, self->work);
}

/* Given the norm of the slopes to the second offset, which is opposite the first. */
static bool meets_jump(Differences *self, int j, double second_slope) {
  Column *column = &self->columns[j];
  const double first_slope = column->response.change / column->response.step;
  const double least = smaller(first_slope, second_slope), most = larger(first_slope, second_slope);
  column->at_jump =
      most > JUMP_RATIO * least && !step_size_is_long(self->at->x[j], column->response.step);
  if (column->at_jump)
    column->undefined[(most == first_slope ? column->first : column->offset) > 0] = true;
  return column->at_jump;
}

/* A one-sided residual is exactly zero beyond its kink. The slope to that side is that of neither
 * piece, so the row takes the slope of the piece that x is on. Returns the norm of the second
 * slopes. */
static double keep_to_one_piece(Differences *self, Span span, double first_offset) {
  for (int k = 0; k < span.count; k++) {
    const int i = span.row ? span.row[k] : k;
    const double before = self->at->plain_c[i], to_zero = -before / first_offset * self->weights[i];
    double *first = &span.slopes[k], *second = &self->work[k];
    if (self->c[i] == 0)
      *first = *second = before == 0 ? 0 : *first;
    else if (fabs(*first - to_zero) <= 4 * DBL_EPSILON * fabs(to_zero))
      *first = *second = before == 0 ? 0 : *second;
  }
  return vector_norm(span.count, self->work);
}

static void take_column(Differences *self, int j) {
  Column *column = &self->columns[j];
  const Span span = span_of(self, j);
  const double h = column->response.step, p = column->first, q = column->offset;
  double slope = measure_slopes(self, span, q);
  column->failed = !isfinite(slope);
  if (column->failed) return;
  if (column->state == NEEDS_SECOND && p == -q && self->expects_kinks) {
    slope = keep_to_one_piece(self, span, p);
    column->response.change = h * vector_norm(span.count, span.slopes);
  }
  if (column->state != NEEDS_SECOND) {
    column->first = q;
    vector_copy(span.count, self->work, span.slopes);
  } else if (p == -q && meets_jump(self, j, slope)) {
    return;
  } else {
    vector_add(span.count, -1, span.slopes, self->work);
    vector_add(span.count, p / (p - q), self->work, span.slopes);
    const double to_second = h * (2 * h / fabs(p - q));
    column->response.second = to_second * vector_norm(span.count, self->work);
    column->response.quantum =
        to_second * vector_largest(span.count, self->work) * sqrt(span.count / 2.0);
    slope = vector_norm(span.count, span.slopes);
  }
  column->response.change = slope * h;
}

static void measure_terms(Differences *self) {
  const Point *at = self->at;
  vector_weigh(self->problem->m, self->weights, at->plain_c, self->weighted_c);
  for (int i = 0; i < self->problem->m; i++) self->terms[i] = fabs(self->weighted_c[i]);
  if (at->J.form == DENSE) {
    const Columns slopes = {span_of(self, 0).slopes, at->J.rows, at->J.rows, at->J.columns};
    loops()->multiply_magnitudes(&slopes, at->x, self->terms);
    return;
  }
  for (int j = 0; j < self->problem->n; j++) {
    const Span span = span_of(self, j);
    const double x = fabs(at->x[j]);
    for (int k = 0; k < span.count; k++) self->terms[span.row[k]] += x * fabs(span.slopes[k]);
  }
}

static bool has_clear_row(const Differences *self, int j) {
  const Span span = span_of(self, j);
  for (int k = 0; k < span.count; k++)
    if (step_size_stands_out(span.slopes[k] * self->columns[j].response.step,
                             self->terms[span.row ? span.row[k] : k]))
      return true;
  return false;
}

/* Closes the column, or opens it again with a better step. */
static void conclude_column(Differences *self, int j, const Setting *setting) {
  Column *column = &self->columns[j];
  column->response.has_clear_row = has_clear_row(self, j);
  const Response response = column->response;
  column->state = CLOSED;
  self->errors[j] = step_size_error(&column->size, setting, response);
  if (given_step(self, j) > 0) return;
  const double next = step_size_next(&column->size, setting, response);
  if (next == 0 && column->size.flat) {
    const Span span = span_of(self, j);
    vector_zero(span.count, span.slopes);
    column->response = (Response){0};
  }
  if (next > 0 && smaller(next, longest_step(self, j)) != response.step)
    open_first(self, j, next, NEEDS_FIRST);
  self->corrected |= next > 0 && self->errors[j] > GROSS_ERROR && response.change > 0;
}

/* Tries the other side, and then a shorter step; unless a step has served already. */
static void recover(Differences *self, int j, const Setting *setting) {
  Column *column = &self->columns[j];
  const double h = column->response.step;
  column->undefined[column->offset > 0] = true;
  if (column->state == NEEDS_SECOND) {
    if (open_second(self, j)) return;
    column->undefined[0] = column->undefined[1] = false;
    column->response.second = column->response.change;
    conclude_column(self, j, setting);
    return;
  }
  const ColumnState state = column->state;
  open_first(self, j, h, state);
  if (is_open(column) || column->size.tries > 0) return;
  column->undefined[0] = column->undefined[1] = false;
  if (++column->failures < MOST_FAILURES) open_first(self, j, h * SHORTENING, state);
  if (!is_open(column)) span_of(self, j).slopes[0] = NAN;
}

static void review_column(Differences *self, int j, const Setting *setting) {
  Column *column = &self->columns[j];
  if (column->at_jump) {
    column->at_jump = false;
    open_first(self, j, column->response.step, NEEDS_FIRST);
  } else if (column->failed) {
    recover(self, j, setting);
  } else if (column->state != NEEDS_FORWARD) {
    if (column->state == NEEDS_SECOND || column->response.change == 0 || !open_second(self, j))
      conclude_column(self, j, setting);
  } else if (given_step(self, j) > 0 ||
             step_size_trusts(&column->size, setting, column->response)) {
    column->state = FORWARD;
    self->errors[j] = step_size_forward_error(&column->size, setting, column->response);
  } else {
    make_central(self, j);
  }
}

static void review(Differences *self) {
  Setting setting = {.terms = -1, .is_final = self->order == CENTRAL};
  bool noisy = false;
  measure_terms(self);
  for (int j = 0; j < self->problem->n; j++) {
    if (!is_open(&self->columns[j])) continue;
    const Span span = span_of(self, j);
    setting.x = self->at->x[j];
    if (span.row || setting.terms < 0) {
      setting.terms = norm_over(span, self->terms);
      setting.residual = norm_over(span, self->weighted_c);
    }
    review_column(self, j, &setting);
    noisy |= self->columns[j].size.noise > 0 && self->noise == 0;
  }
  /* Noise that is news in one column may have spoilt the others. */
  for (int j = 0; noisy && j < self->problem->n; j++)
    if (self->columns[j].state == FORWARD) make_central(self, j);
}

static void write_jacobian(Differences *self) {
  Matrix *J = &self->at->J;
  const double *weights = self->weights, *scale = self->at->row_scale;
  for (Offset k = 0; self->slopes && k < matrix_entries(J); k++)
    J->values[J->form == SPARSE ? self->colouring.source[k] : k] = self->slopes[k];
  if (!self->problem->robust) return;
  for (int i = 0; i < J->rows; i++)
    self->work[i] = weights && weights[i] > 0 ? scale[i] / weights[i] : scale[i];
  matrix_scale_rows(J, self->work);
}

static void finish(Differences *self) {
  Point *at = self->at;
  const Offset entries = matrix_entries(&at->J);
  write_jacobian(self);
  double squares = 0;
  at->is_provisional = false;
  for (int j = 0; j < self->problem->n; j++) {
    const Column *column = &self->columns[j];
    squares += square(column->size.noise);
    at->is_provisional |= column->state == FORWARD || column->size.flat == FLAT_NEARBY;
  }
  at->is_provisional = at->is_provisional && self->order != CENTRAL;
  /* A residual's noise is seen in each of its entries. */
  self->noise = squares > 0 ? sqrt(squares * at->J.rows / (double)entries) : 0;
  self->asked = 0;
  self->sample = -1;
}

Progress differences_advance(Differences *self, Request *request) {
  const Matrix *groups = &self->colouring.groups;
  if (self->asked > 0) {
    const int group = self->sweep[self->asked - 1];
    for (Offset k = groups->start[group]; k < groups->start[group + 1]; k++)
      if (is_open(&self->columns[groups->column[k]])) take_column(self, groups->column[k]);
  }
  if (self->asked == self->sweep_length && self->asked > 0) {
    review(self);
    begin_sweep(self);
  }
  if (self->sweep_length == 0) {
    finish(self);
    return DONE;
  }
  const bool is_probe = place_point(self, self->sweep[self->asked++], self->x);
  return ask(request, (Request){NLS_EVAL_C, .elsewhere = self->x, .is_difference = true,
                                .is_probe = is_probe, .out = self->c});
}

bool differences_corrected(const Differences *self) { return self->corrected; }

/* Noise that differs from one residual to the next largely cancels in f. */
double differences_noise(const Differences *self) {
  return self->noise * smaller(4 / sqrt(self->problem->m), 1);
}

const double *differences_errors(const Differences *self) { return self->errors; }
