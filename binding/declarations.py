"""The cffi declarations of the extension, taken from the marked parts of the C headers."""

import re
from pathlib import Path

from cffi import FFI

ROOT = Path(__file__).resolve().parent.parent
HEADERS = (
    "include/nls.h",
    "csrc/base/ending.h",
    "csrc/base/context.h",
    "csrc/matrix/storage.h",
    "csrc/linalg/covariance.h",
    "csrc/linalg/sparse_covariance.h",
    "csrc/steps/problem.h",
    "csrc/api/controls.h",
    "csrc/drivers/diagnosis.h",
    "csrc/api/loss.h",
    "csrc/api/specfile.h",
    "csrc/api/session.h",
    "csrc/drivers/batch.h",
    "csrc/tape/tape.h",
    "csrc/drivers/term.h",
    "csrc/drivers/passes.h",
    "csrc/drivers/driver.h",
    "binding/binding.h",
)
HOST = """
typedef struct Host {
  void (*print)(int unit, const char *line);
  bool (*interrupted)(void);
  ...;
} Host;
extern "Python" void python_print(int unit, const char *line);
extern "Python" bool python_interrupted(void);
extern "Python" bool python_progress(void *caller, int ended);
extern "Python" bool python_loss(void *caller, const double *z, double *rho);
"""


def declarations() -> str:
    """The marked parts of the headers, with their macros written out."""
    texts = ((ROOT / header).read_text(encoding="utf-8") for header in HEADERS)
    text = "".join(
        each.partition("/* begin types */")[2].partition("/* end types */")[0] for each in texts
    ).replace("\\\n", "")
    for definition in list(re.finditer(r"^#define (\w+)(.*)$", text, re.MULTILINE)):
        text = text.replace(definition[0], "").replace(definition[1], definition[2])
    return text


ffibuilder = FFI()
ffibuilder.cdef(HOST + declarations())
ffibuilder.set_source("_nls_core", '#include "binding.h"')
