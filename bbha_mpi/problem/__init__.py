"""What the search, the solvers and a decomposition have in common."""
