! The default method, printing a line an iteration.
BEGIN NLS SPECIFICATIONS
  print-level  1
END NLS SPECIFICATIONS
