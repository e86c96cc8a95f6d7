"""The ways a run can end early."""

LONGEST_LINE, MOST_LINES = 1000, 50


def shortened(line: str) -> str:
    """One line of a message, without its middle if it is too long to read."""
    if len(line) <= LONGEST_LINE:
        return line
    return f"{line[: LONGEST_LINE // 2]} ... {line[-LONGEST_LINE // 3 :]}"


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the place and the cause.

    It is short, however much of the input went into it.
    """

    def __init__(self, message: str) -> None:
        lines = message.split("\n", MOST_LINES)
        if len(lines) > MOST_LINES:
            lines[-1] = "..."
        super().__init__("\n".join(map(shortened, lines)))


class SolverError(RuntimeError):
    """A solver failed on input that was accepted."""


class LpFailure(SolverError):
    """One LP could not be solved in any way. All that was found before it still holds."""


class Deserted(SolverError):
    """Some rank has stopped answering. Rank 0 goes on alone, unless it is that rank."""


class Stopped(Exception):
    """Unwinds the search, from however deep, once the run has been told to stop."""


def shareable(error: BaseException) -> InputError | SolverError:
    """The error as another rank can be told of it."""
    if isinstance(error, InputError | SolverError):
        return error
    return SolverError(f"{type(error).__name__}: {error}")
