"""The ways a run can end early."""


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the place and the cause."""


class SolverError(RuntimeError):
    """A solver failed on input that was accepted."""


class LpFailure(SolverError):
    """One LP could not be solved in any way. All that was found before it still holds."""


class Deserted(SolverError):
    """Some rank has stopped answering, so that the others cannot leave together."""


class Stopped(Exception):
    """Unwinds the search, from however deep, once the run has been told to stop."""


def shareable(error: BaseException) -> InputError | SolverError:
    """The error as another rank can be told of it."""
    if isinstance(error, InputError | SolverError):
        return error
    return SolverError(f"{type(error).__name__}: {error}")
