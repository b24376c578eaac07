"""Each kind of model, and what it becomes once it is bound to its points."""
