/* Each connected part of the graph is numbered breadth first, neighbours of low degree first, from
 * a vertex at its edge: the last that a search from anywhere reaches. Then all is reversed. */
#include "linalg/sparse/bandwidth.h"

#include "matrix/structure.h"

#include <stdlib.h>

typedef struct Vertex {
  int degree, index;
} Vertex;

typedef struct Graph {
  Matrix edges;
  int *visited_in; /* the number of the last search that reached each vertex */
  int searches;
} Graph;

static int by_degree(const void *first, const void *second) {
  const Vertex *a = first, *b = second;
  return a->degree != b->degree ? a->degree - b->degree : a->index - b->index;
}

static Vertex visit(Graph *graph, int i) {
  graph->visited_in[i] = graph->searches;
  return (Vertex){(int)(graph->edges.start[i + 1] - graph->edges.start[i]), i};
}

/* Lists the part that holds `root`, and returns its size. */
static int search(Graph *graph, int root, Vertex *queue) {
  graph->searches++;
  queue[0] = visit(graph, root);
  int size = 1;
  for (int head = 0; head < size; head++) {
    const int i = queue[head].index, before = size;
    for (Offset k = graph->edges.start[i]; k < graph->edges.start[i + 1]; k++)
      if (graph->visited_in[graph->edges.column[k]] != graph->searches)
        queue[size++] = visit(graph, graph->edges.column[k]);
    qsort(queue + before, (size_t)(size - before), sizeof *queue, by_degree);
  }
  return size;
}

bool order_for_bandwidth(const Matrix *S, int *order) {
  const int n = S->rows;
  Arena scratch = {0};
  Graph graph = {structure_of_graph(&scratch, S), ALLOCATE(&scratch, int, n), 0};
  Vertex *queue = ALLOCATE(&scratch, Vertex, n);
  const bool allocated = !scratch.failed;
  for (int i = 0, remaining = n; allocated && i < n; i++) {
    if (graph.visited_in[i]) continue;
    const int size = search(&graph, i, queue);
    search(&graph, queue[size - 1].index, queue);
    for (int k = 0; k < size; k++) order[--remaining] = queue[k].index;
  }
  arena_release(&scratch);
  return allocated;
}
