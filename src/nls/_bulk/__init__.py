"""Work that outgrows one solve: many fits at once, and one problem in blocks of rows."""
