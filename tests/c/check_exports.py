"""Checks that libnls exports the calls of its header and nothing else: NM LIBRARY HEADER."""

import re
import subprocess
import sys
from pathlib import Path

nm, library, header = sys.argv[1:]
listing = subprocess.check_output([nm, "--dynamic", "--defined-only", library], text=True)
added_by_linker = {"_init", "_fini", "_edata", "_end", "__bss_start"}
exported = {line.split()[-1] for line in listing.splitlines()} - added_by_linker
declared = set(re.findall(r"^NLS_API \w+ (nls_\w+)\(", Path(header).read_text(), re.MULTILINE))
if exported != declared:
    sys.exit(f"Not declared: {exported - declared}. Not exported: {declared - exported}.")
