"""CPLEX's engine and its licence, without the time that importing docplex takes."""

from contextlib import nullcontext
from functools import cache
from typing import Any

COMMUNITY_LIMIT = 1000
TOO_LARGE = 1016  # CPXERR_RESTRICTED_VERSION


def solve(engine: Any) -> None:
    """CPLEX would take Ctrl-C for itself, and put back a handler that ends the process.

    CPLEX_PY_DISABLE_SIGHANDLER swaps the same class for one that does nothing, but is read only
    when cplex is first imported, which a caller may have done.
    """
    from cplex._internal import _procedural

    handler, _procedural.SigIntHandler = _procedural.SigIntHandler, nullcontext
    try:
        engine.solve()
    finally:
        _procedural.SigIntHandler = handler


@cache
def size_limit() -> int | None:
    """Raises ImportError or OSError if there is no CPLEX that works."""
    import cplex

    try:
        engine = cplex.Cplex()
        for stream in ("log", "results", "warning", "error"):
            getattr(engine, f"set_{stream}_stream")(None)
        engine.variables.add(obj=[1.0] * (COMMUNITY_LIMIT + 1))
        solve(engine)
    except cplex.exceptions.CplexError as error:
        if error.args[2:] != (TOO_LARGE,):
            raise OSError(str(error).strip()) from None
        return COMMUNITY_LIMIT
    return None
