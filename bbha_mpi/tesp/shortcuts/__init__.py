"""Ways to leave things out of an LP. None changes an optimum."""
