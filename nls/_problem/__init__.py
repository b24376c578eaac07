"""`Problem`: blocks of unknowns, and traced functions that give the residuals of observations."""
