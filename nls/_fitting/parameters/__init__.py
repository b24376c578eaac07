"""From the free parameters to all of them, and from those to the arguments of each model."""
