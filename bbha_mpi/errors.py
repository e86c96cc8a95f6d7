"""The ways a run can end early."""


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the place and the cause."""


class SolverError(RuntimeError):
    """A solver failed on input that was accepted."""


class Stopped(Exception):
    """Unwinds the search, from however deep, once the run has been told to stop."""
