/* Approximate minimum degree (Amestoy, Davis and Duff).
 *
 * Eliminating a vertex joins its neighbours into a clique. The clique is kept as an element, a list
 * of its vertices, and it absorbs the elements that the pivot was in, so the graph never grows. The
 * next pivot is the vertex of least degree, as bounded by
 *
 *   its plain neighbours + the new element + the parts of its other elements outside the new one.
 *
 * Vertices with the same neighbours are merged into one of greater weight. Vertices of very high
 * degree are set aside, and come last. */
#include "linalg/sparse/minimum_degree.h"

#include "base/vector.h"

enum { NONE = -1 };

typedef struct Node {
  Offset start;       /* of its list: in `lists` for a vertex, in `pool` for an element */
  int length;         /* of that list; 0 for an element that has been absorbed */
  int elements;       /* a vertex lists this many elements first, then its plain neighbours */
  int weight;         /* the unknowns that a vertex stands for; 0 once it is merged or eliminated */
  int degree;         /* of a vertex; for an element, the sum of its vertices' weights */
  int outside;        /* of an element: the part of that sum outside the new element */
  int round;          /* in which a vertex was last in the new element, or `outside` was set */
  int next, previous; /* among vertices of equal degree; for a while, `next` of equal hash */
  int next_member, last_member;
} Node;

typedef struct Elimination {
  int n, round, remaining, least_degree;
  Node *node;
  int *lists, *pool;
  Offset pool_used, pool_size;
  int *pivots, pivot_count; /* the elements, oldest first */
  int *first_of_degree, *first_of_hash;
  Offset *compared, comparisons;
  int *order, ordered;
} Elimination;

static void enlist(Elimination *self, int i) {
  Node *vertex = &self->node[i];
  vertex->previous = NONE;
  vertex->next = self->first_of_degree[vertex->degree];
  if (vertex->next != NONE) self->node[vertex->next].previous = i;
  self->first_of_degree[vertex->degree] = i;
  self->least_degree = smaller_int(vertex->degree, self->least_degree);
}

static void delist(Elimination *self, const Node *vertex) {
  if (vertex->next != NONE) self->node[vertex->next].previous = vertex->previous;
  if (vertex->previous != NONE)
    self->node[vertex->previous].next = vertex->next;
  else
    self->first_of_degree[vertex->degree] = vertex->next;
}

static void put_in_order(Elimination *self, int i) {
  self->remaining -= self->node[i].weight;
  self->node[i].weight = 0;
  for (; i != NONE; i = self->node[i].next_member) self->order[self->ordered++] = i;
}

/* Closes the gaps that absorbed elements have left in the pool. */
static void compact_pool(Elimination *self) {
  int kept = 0;
  self->pool_used = 0;
  for (int k = 0; k < self->pivot_count; k++) {
    Node *element = &self->node[self->pivots[k]];
    if (element->length == 0) continue;
    memmove(self->pool + self->pool_used, self->pool + element->start,
            (size_t)element->length * sizeof(int));
    element->start = self->pool_used;
    self->pool_used += element->length;
    self->pivots[kept++] = self->pivots[k];
  }
  self->pivot_count = kept;
}

static void gather(Elimination *self, const int *vertices, int count) {
  for (int k = 0; k < count; k++) {
    Node *vertex = &self->node[vertices[k]];
    if (vertex->weight == 0 || vertex->round == self->round) continue;
    vertex->round = self->round;
    delist(self, vertex);
    self->pool[self->pool_used++] = vertices[k];
  }
}

static void form_element(Elimination *self, int p) {
  Node *pivot = &self->node[p];
  if (self->pool_used + self->n > self->pool_size) compact_pool(self);
  const Offset start = self->pool_used;
  const int *list = self->lists + pivot->start;
  for (int k = 0; k < pivot->elements; k++) {
    Node *element = &self->node[list[k]];
    gather(self, self->pool + element->start, element->length);
    element->length = 0;
  }
  gather(self, list + pivot->elements, pivot->length - pivot->elements);
  pivot->start = start;
  pivot->length = (int)(self->pool_used - start);
  self->pivots[self->pivot_count++] = p;
}

static void measure_overlaps(Elimination *self, const int *clique, int size) {
  for (int c = 0; c < size; c++) {
    const Node *vertex = &self->node[clique[c]];
    for (int k = 0; k < vertex->elements; k++) {
      Node *element = &self->node[self->lists[vertex->start + k]];
      if (element->round != self->round) element->outside = element->degree;
      element->round = self->round;
      element->outside -= vertex->weight;
    }
  }
}

/* Drops from a vertex's list all that the new element p covers, and adds p. Its degree is left
 * without p's part. Returns a hash of the list, or NONE if p is all it has. */
static int update_vertex(Elimination *self, Node *vertex, int p) {
  int *list = self->lists + vertex->start, kept = 0;
  Offset degree = 0, sum = 0;
  for (int k = 0; k < vertex->elements; k++) {
    Node *element = &self->node[list[k]];
    if (element->outside == 0) element->length = 0;
    if (element->length == 0) continue;
    degree += element->outside;
    sum += list[kept++] = list[k];
  }
  const int elements = kept;
  for (int k = vertex->elements; k < vertex->length; k++) {
    const Node *neighbour = &self->node[list[k]];
    if (neighbour->weight == 0 || neighbour->round == self->round) continue;
    degree += neighbour->weight;
    sum += list[kept++] = list[k];
  }
  if (kept == 0) return NONE;
  /* There is room, since p, or an element that it absorbed, has just been dropped. */
  list[kept] = list[elements];
  list[elements] = p;
  vertex->elements = elements + 1;
  vertex->length = kept + 1;
  if (degree < vertex->degree) vertex->degree = (int)degree;
  return (int)(sum % self->n);
}

static bool has_marked_list(const Elimination *self, const Node *vertex, const Node *marked) {
  if (vertex->length != marked->length || vertex->elements != marked->elements) return false;
  for (int k = 0; k < vertex->length; k++)
    if (self->compared[self->lists[vertex->start + k]] != self->comparisons) return false;
  return true;
}

static void merge_twins(Elimination *self, int first) {
  for (int i = first; i != NONE && self->node[i].next != NONE; i = self->node[i].next) {
    Node *vertex = &self->node[i];
    if (vertex->weight == 0) continue;
    self->comparisons++;
    for (int k = 0; k < vertex->length; k++)
      self->compared[self->lists[vertex->start + k]] = self->comparisons;
    for (int j = vertex->next; j != NONE; j = self->node[j].next) {
      Node *twin = &self->node[j];
      if (twin->weight == 0 || !has_marked_list(self, twin, vertex)) continue;
      vertex->weight += twin->weight;
      twin->weight = 0;
      self->node[vertex->last_member].next_member = j;
      vertex->last_member = twin->last_member;
    }
  }
}

static void finish_element(Elimination *self, Node *element) {
  int *clique = self->pool + element->start, kept = 0;
  element->degree = 0;
  for (int c = 0; c < element->length; c++) {
    element->degree += self->node[clique[c]].weight;
    if (self->node[clique[c]].weight > 0) clique[kept++] = clique[c];
  }
  element->length = kept;
  self->pool_used = element->start + kept;
  for (int c = 0; c < kept; c++) {
    Node *vertex = &self->node[clique[c]];
    const int spare = self->remaining - element->degree;
    vertex->degree = smaller_int(vertex->degree, spare) + element->degree - vertex->weight;
    enlist(self, clique[c]);
  }
}

static void eliminate(Elimination *self, int p) {
  Node *pivot = &self->node[p];
  self->round++;
  delist(self, pivot);
  put_in_order(self, p);
  form_element(self, p);
  const int *clique = self->pool + pivot->start;
  measure_overlaps(self, clique, pivot->length);
  for (int c = 0; c < pivot->length; c++) {
    Node *vertex = &self->node[clique[c]];
    const int hash = vertex->previous = update_vertex(self, vertex, p);
    if (hash == NONE) {
      put_in_order(self, clique[c]);
      continue;
    }
    vertex->next = self->first_of_hash[hash];
    self->first_of_hash[hash] = clique[c];
  }
  for (int c = 0; c < pivot->length; c++) {
    const int hash = self->node[clique[c]].previous;
    if (hash == NONE) continue;
    merge_twins(self, self->first_of_hash[hash]);
    self->first_of_hash[hash] = NONE;
  }
  finish_element(self, pivot);
}

static void load_graph(Elimination *self, const Matrix *graph) {
  const int n = self->n, crowded = (int)larger(16, 10 * sqrt(n));
  memcpy(self->lists, graph->column, (size_t)graph->start[n] * sizeof(int));
  for (int i = 0; i < n; i++) self->first_of_degree[i] = self->first_of_hash[i] = NONE;
  self->remaining = n;
  for (int i = 0; i < n; i++) {
    const int degree = (int)(graph->start[i + 1] - graph->start[i]);
    self->node[i] =
        (Node){graph->start[i],     degree,          .weight = degree <= crowded, .degree = degree,
               .next_member = NONE, .last_member = i};
    if (degree <= crowded)
      enlist(self, i);
    else
      self->order[--self->remaining] = i;
  }
}

bool order_by_minimum_degree(Context *context, const Matrix *graph, int *order) {
  const int n = graph->rows;
  const Offset entries = matrix_entries(graph);
  Arena scratch = {0};
  Elimination self = {.n = n, .pool_size = entries + 2 * (Offset)n, .order = order};
  self.node = ALLOCATE(&scratch, Node, n);
  self.lists = ALLOCATE(&scratch, int, entries);
  self.pool = ALLOCATE(&scratch, int, self.pool_size);
  self.pivots = ALLOCATE(&scratch, int, n);
  self.first_of_degree = ALLOCATE(&scratch, int, n);
  self.first_of_hash = ALLOCATE(&scratch, int, n);
  self.compared = ALLOCATE(&scratch, Offset, n);
  bool going = !scratch.failed;
  if (going) load_graph(&self, graph);
  while (going && self.remaining > 0) {
    while (self.first_of_degree[self.least_degree] == NONE) self.least_degree++;
    eliminate(&self, self.first_of_degree[self.least_degree]);
    going = self.round % 256 != 0 || !interrupted(context);
  }
  arena_release(&scratch);
  return going;
}
