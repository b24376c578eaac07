/* For libFuzzer: any bytes, read as a spec file, are refused with a reason and change nothing, or
 * give controls with which a solve ends at a point no worse than its start. */
#include "api/specfile.h"
#include "base/vector.h"
#include "run.h"

/* Keeps a file from making the solve print, make files, or run for as long as it likes. */
#define TAME(block)                                                                                \
  ((block).out = (block).error = (block).alive_unit = 0,                                           \
   (block).maxit = (int)clamp((block).maxit, 0, 10))

static double objective(const Run *run, const double *x) {
  double sum = 0;
  for (int i = 0; i < M; i++) sum += square(residual(run->curvature, x, i));
  return sum;
}

static void check_solve(Run *run) {
  TAME(run->control);
  TAME(run->control.subproblem_control);
  CHECK(run_import(run) == NLS_READY);
  CHECK(run_solve(run) <= 0);
  CHECK(objective(run, run->x) <= objective(run, START) * (1 + 1e-12));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) { /* NOLINT(misc-use-internal-*) */
  Run run = run_begin((Call)(size % CALLS));
  Control control;
  controls_set_defaults(&control);
  controls_from_struct(&control, &run.control);
  unsigned char before[sizeof control];
  memcpy(before, &control, sizeof before);
  SpecfileReport report;
  const int status = specfile_parse(&control, bytes, size, &report);

  CHECK(report.count <= SPECFILE_REMARKS);
  for (int k = 0; k < report.count; k++) CHECK(strlen(report.remarks[k]) > 2);
  if (status == 0) {
    controls_to_struct(&control, &run.control);
    check_solve(&run);
  } else {
    CHECK(status == NLS_BAD_INPUT && report.count > 0);
    CHECK(memcmp(before, (unsigned char *)&control, sizeof before) == 0);
  }
  run_end(&run);
  return 0;
}
