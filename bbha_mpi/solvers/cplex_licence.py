"""Finds out which CPLEX is installed, without the time that importing docplex takes."""

from functools import cache

COMMUNITY_LIMIT = 1000
TOO_LARGE = 1016  # CPXERR_RESTRICTED_VERSION


@cache
def size_limit() -> int | None:
    """Raises ImportError or OSError if there is no CPLEX that works."""
    import cplex

    try:
        engine = cplex.Cplex()
        for stream in ("log", "results", "warning", "error"):
            getattr(engine, f"set_{stream}_stream")(None)
        engine.variables.add(obj=[1.0] * (COMMUNITY_LIMIT + 1))
        engine.solve()
    except cplex.exceptions.CplexError as error:
        if error.args[2:] != (TOO_LARGE,):
            raise OSError(str(error).strip()) from None
        return COMMUNITY_LIMIT
    return None
