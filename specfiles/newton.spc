! Cubic regularization of Newton's model, for large residuals. It needs H(x, y).
BEGIN NLS SPECIFICATIONS
  model-used            newton
  regularization-power  3
END NLS SPECIFICATIONS
