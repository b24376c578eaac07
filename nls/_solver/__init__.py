"""The solver object over the C core: controls, patterns, requests and results."""
