/* nls_read_specfile. The syntax itself is tested from Python. */
#include "run.h"

#include <string.h>

static const char SPECFILE[] = "test_specfile.spc", PRINTED[] = "test_specfile.out";

static int read_text(struct nls_control_type *control, const char *text) {
  FILE *file = fopen(SPECFILE, "w");
  CHECK(file);
  CHECK(fputs(text, file) >= 0);
  CHECK(fclose(file) == 0);
  const int status = nls_read_specfile(control, SPECFILE);
  CHECK(remove(SPECFILE) == 0);
  return status;
}

static bool was_printed(const char *words) {
  char text[4096] = "";
  CHECK(fflush(stdout) == 0);
  FILE *file = fopen(PRINTED, "r");
  CHECK(file);
  (void)fread(text, 1, sizeof text - 1, file);
  CHECK(fclose(file) == 0);
  return strstr(text, words) != NULL;
}

static void test_values_reach_the_solve(void) {
  Run run = run_begin(WITH_MAT);
  run.control.stop_s = 1e-13;
  CHECK(read_text(&run.control, "BEGIN NLS SPECIFICATIONS\n"
                                "  MAXIMUM-number-of-iterations 1   a comment\n"
                                "  model-used newton\n"
                                "  absolute-gradient-accuracy-required 2.5D-1\n"
                                "  print-level 1\n"
                                "  print-objective\n"
                                "  output-line-prefix \"run 1:\"\n"
                                "END\n"
                                "BEGIN SLS\n  print-level 3\nEND\n"
                                "BEGIN NLS-INNER\n  model-used 5\nEND\n"
                                "BEGIN GLRT\n  maximum-number-of-iterations 7\nEND\n") == 0);
  const struct nls_control_type *control = &run.control;
  CHECK(control->stop_g_absolute == 0.25 && control->print_obj && control->print_level == 1);
  CHECK(control->subproblem_control.model == 5 && control->glrt_control.itmax == 7);
  CHECK(control->stop_s == 1e-13);
  run.control.stop_g_absolute = 0;
  CHECK(run_once(&run) == NLS_ITERATION_LIMIT);
  CHECK(run.inform.iter == 1 && run.asked[NLS_EVAL_H] > 0);
  CHECK(was_printed("run 1:Reached the limit of 1 iterations"));
}

static void test_faults(void) {
  struct nls_control_type control;
  nls_initialize(NULL, &control, NULL);
  CHECK(read_text(&control, "BEGIN NLS\n print-levl 1\n start-print 4\nEND\n") == 0);
  CHECK(control.start_print == 4 && was_printed("Did you mean 'print-level'?"));

  CHECK(read_text(&control, "BEGIN NLS\n start-print 9\n model-used 99\nEND\n") == NLS_BAD_INPUT);
  CHECK(control.start_print == 4 && was_printed("test_specfile.spc, line 3: model-used"));
  CHECK(read_text(&control, "start-print 9\n") == NLS_BAD_INPUT);
  CHECK(control.start_print == 4 && was_printed("no NLS block"));

  CHECK(nls_read_specfile(&control, "missing.spc") == NLS_BAD_INPUT);
  CHECK(was_printed("missing.spc: it cannot be read"));
  CHECK(nls_read_specfile(&control, ".") == NLS_BAD_INPUT);
  CHECK(nls_read_specfile(&control, NULL) == NLS_BAD_INPUT);
  CHECK(nls_read_specfile(NULL, SPECFILE) == NLS_BAD_INPUT);

  control.error = 0;
  CHECK(nls_read_specfile(&control, "silent.spc") == NLS_BAD_INPUT && !was_printed("silent.spc"));
}

int main(void) {
  CHECK(freopen(PRINTED, "w", stdout));
  test_values_reach_the_solve();
  test_faults();
  return 0;
}
