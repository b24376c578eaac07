! Plain regularized Gauss-Newton, with every step from a QR factorization.
BEGIN NLS SPECIFICATIONS
  model-used          gauss_newton
  linear-solver-used  qr
END NLS SPECIFICATIONS
