/* A program compiled against release 0.1.0 must run with this library, so the public structs never
 * change. The figures are that release's, where a double is aligned to 8 bytes.
 */
#include "check.h"

#include <nls.h>
#include <stddef.h>

#define PLACE(member) offsetof(struct nls_control_type, member)

int main(void) {
  enum { SKIPPED = 77 };
  if (_Alignof(struct nls_time_type) != 8) return SKIPPED;
  CHECK(sizeof(struct nls_control_type) == 1344 && sizeof(struct nls_inform_type) == 728);
  CHECK(PLACE(maxit) == 56 && PLACE(cpu_time_limit) == 64 && PLACE(model) == 348);
  CHECK(PLACE(stop_s) == 512 && PLACE(f_indexing) == 626);
  CHECK(PLACE(differences) == 632 && PLACE(f_scale) == 640);
  CHECK(PLACE(subproblem_control.cpu_time_limit) == 712);
  CHECK(PLACE(psls_control.min_diagonal) == 1336);
  return 0;
}
