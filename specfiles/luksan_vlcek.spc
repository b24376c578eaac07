! The hybrid of Lukšan and Vlček, with the dogleg and the stopping test for f that they published.
BEGIN NLS SPECIFICATIONS
  model-used                           luksan_vlcek
  switch-to-secant-tolerance           0.0005
  globalization-used                   dogleg
  norm-used                            euclidean
  absolute-residual-accuracy-required  4.5D-8       so that f is under 1e-15
END NLS SPECIFICATIONS
