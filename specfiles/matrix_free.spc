! Steps from products alone, even if matrices are given. Memory is linear in m + n.
BEGIN NLS SPECIFICATIONS
  model-used          gauss_newton
  sub-problem-direct  no
END NLS SPECIFICATIONS

BEGIN GLRT SPECIFICATIONS
  maximum-number-of-iterations  200   for each step
END GLRT SPECIFICATIONS
