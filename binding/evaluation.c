/* The module _nls_evaluation: a loop that answers a session's requests for residuals, and one
 * check of arrays.
 *
 * A small model takes a few microseconds, which is about what the same loop in Python would add to
 * each call. The loop knows only the usual case, a contiguous vector of doubles, and hands any
 * other value back. It reaches the core by address, so that there is one copy of the core. */
#include <Python.h>

#include "api/session.h"

#include <math.h>
#include <string.h>

/* Beyond this NumPy is faster, and lets other threads run. */
enum { MOST_BYTES_CHECKED = 8192 };

typedef int Answer(Session *session, const double *values);

typedef struct Loop {
  Answer *answer;
  Session *session;
  const Query *query;
  PyObject *x; /* an array that views the session's point */
  Py_ssize_t n, m;
  PyObject *function;
  /* Makes the argument that precedes the entries of x; or None, to pass a copy of x alone. */
  PyObject *leading;
  Py_buffer y, sigma; /* the residuals are (value - y) / sigma; either may be absent */
  double *residuals;
} Loop;

static bool is_vector(const Py_buffer *view, Py_ssize_t size) {
  return view->ndim == 1 && view->shape[0] == size && strcmp(view->format, "d") == 0;
}

/* Returns false, with no exception and nothing to release, unless it is a vector of this size. */
static bool view_vector(PyObject *array, Py_ssize_t size, Py_buffer *view) {
  if (PyObject_GetBuffer(array, view, PyBUF_ND | PyBUF_FORMAT) < 0) {
    PyErr_Clear();
    return false;
  }
  if (is_vector(view, size)) return true;
  PyBuffer_Release(view);
  return false;
}

static bool view_data(PyObject *array, Py_ssize_t size, Py_buffer *view) {
  if (array == Py_None || view_vector(array, size, view)) return true;
  PyErr_SetString(PyExc_ValueError, "y and sigma must be contiguous vectors of m doubles.");
  return false;
}

static PyObject *arguments_at_point(const Loop *loop) {
  if (loop->leading == Py_None)
    return Py_BuildValue("(N)", PyObject_CallMethod(loop->x, "copy", NULL));
  PyObject *arguments = PyTuple_New(1 + loop->n);
  for (Py_ssize_t k = 0; arguments && k <= loop->n; k++) {
    PyObject *item = k ? PySequence_GetItem(loop->x, k - 1) : PyObject_CallNoArgs(loop->leading);
    if (!item || PyTuple_SetItem(arguments, k, item) < 0) Py_CLEAR(arguments);
  }
  return arguments;
}

static PyObject *evaluate(const Loop *loop) {
  PyObject *arguments = PyErr_CheckSignals() < 0 ? NULL : arguments_at_point(loop);
  if (!arguments) return NULL;
  PyObject *value = PyObject_CallObject(loop->function, arguments);
  Py_DECREF(arguments);
  return value;
}

/* A subclass of the array type, such as a masked array, is not the usual case. */
static bool take_residuals(const Loop *loop, PyObject *value) {
  Py_buffer view;
  if (Py_TYPE(value) != Py_TYPE(loop->x) || !view_vector(value, loop->m, &view)) return false;
  const double *y = loop->y.buf, *sigma = loop->sigma.buf;
  memcpy(loop->residuals, view.buf, (size_t)view.len);
  PyBuffer_Release(&view);
  for (Py_ssize_t i = 0; y && i < loop->m; i++) loop->residuals[i] -= y[i];
  for (Py_ssize_t i = 0; sigma && i < loop->m; i++) loop->residuals[i] /= sigma[i];
  return true;
}

static PyObject *run(const Loop *loop, PyObject *deferred) {
  int request = NLS_EVAL_C;
  do {
    PyObject *value = evaluate(loop);
    if (!value) return NULL;
    if (!take_residuals(loop, value)) return Py_BuildValue("i(N)", request, value);
    Py_DECREF(value);
    PyThreadState *thread = PyEval_SaveThread();
    request = loop->answer(loop->session, loop->residuals);
    PyEval_RestoreThread(thread);
  } while (request == NLS_EVAL_C && !loop->query->is_probe && PyDict_Size(deferred) == 0);
  return Py_BuildValue("i()", request);
}

static int as_address(PyObject *number, void *address) {
  void *pointer = PyLong_AsVoidPtr(number);
  memcpy(address, (const void *)&pointer, sizeof pointer);
  return pointer || !PyErr_Occurred();
}

static PyObject *answer_residuals(PyObject *module, PyObject *arguments) {
  (void)module;
  Loop loop = {0};
  PyObject *deferred = NULL, *y = NULL, *sigma = NULL, *outcome = NULL;
  if (!PyArg_ParseTuple(arguments, "O&O&O&OnnO!(OOOO)", as_address, &loop.answer, as_address,
                        &loop.session, as_address, &loop.query, &loop.x, &loop.n, &loop.m,
                        &PyDict_Type, &deferred, &loop.function, &loop.leading, &y, &sigma))
    return NULL;
  if (view_data(y, loop.m, &loop.y) && view_data(sigma, loop.m, &loop.sigma)) {
    loop.residuals = PyMem_Malloc((size_t)loop.m * sizeof *loop.residuals);
    outcome = loop.residuals ? run(&loop, deferred) : PyErr_NoMemory();
  }
  PyMem_Free(loop.residuals);
  PyBuffer_Release(&loop.y);
  PyBuffer_Release(&loop.sigma);
  return outcome;
}

/* NumPy takes microseconds to say this of a short array, and a small fit asks five times. */
static PyObject *all_finite_if_short(PyObject *module, PyObject *array) {
  (void)module;
  Py_buffer view;
  if (PyObject_GetBuffer(array, &view, PyBUF_ND | PyBUF_FORMAT) < 0) {
    PyErr_Clear();
    return Py_BuildValue("");
  }
  const bool usual = strcmp(view.format, "d") == 0 && view.len <= MOST_BYTES_CHECKED;
  const double *values = view.buf;
  bool finite = true;
  for (Py_ssize_t i = 0; usual && i < view.len / view.itemsize; i++)
    finite &= isfinite(values[i]) != 0;
  PyBuffer_Release(&view);
  return usual ? PyBool_FromLong(finite) : Py_BuildValue("");
}

PyMODINIT_FUNC PyInit__nls_evaluation(void) { // NOLINT(misc-use-internal-linkage)
  static PyMethodDef methods[] = {
      {"answer_residuals", answer_residuals, METH_VARARGS,
       "answer_residuals(answer, session, query, x, n, m, deferred, recipe)\n\n"
       "Answers until a probe or another request comes, or an exception is deferred. Returns the\n"
       "request in hand, and a tuple that holds the function's last value if it could not be "
       "used."},
      {"all_finite_if_short", all_finite_if_short, METH_O,
       "all_finite_if_short(array)\n\nTrue or False for a short, contiguous array of doubles; else "
       "None."},
      {0}};
  static PyModuleDef module = {
      .m_base = PyModuleDef_HEAD_INIT, .m_name = "_nls_evaluation", .m_methods = methods};
  return PyModuleDef_Init(&module);
}
