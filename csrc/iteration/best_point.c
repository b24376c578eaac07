#include "iteration/best_point.h"

void best_point_note(Point *best, const Point *from, const Point *to) {
  if (to->norm_c > from->norm_c) best_point_keep(best, from);
}

void best_point_keep(Point *best, const Point *from) {
  if (best->norm_c <= from->norm_c) return;
  const int n = from->J.columns, m = from->J.rows;
  vector_copy(n, from->x, best->x);
  vector_copy(n, from->g, best->g);
  vector_copy(m, from->c, best->c);
  vector_copy(m, from->plain_c, best->plain_c);
  best->norm_c = from->norm_c;
  best->norm_g = from->norm_g;
}
