"""Model files. The solvers' own readers are not used: they pass over what they cannot read."""
