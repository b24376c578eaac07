"""`check_derivatives`: compares the derivatives that a user supplies with differences."""
