! The secant tensor method of Bouaricha and Schnabel, with their line search.
BEGIN NLS SPECIFICATIONS
  model-used                      secant_tensor
  globalization-used              line_search
  successful-iteration-tolerance  1.0D-4
  norm-used                       euclidean
  largest-residual-allowed        3.7D-11        the machine's precision to the power 2/3
END NLS SPECIFICATIONS
