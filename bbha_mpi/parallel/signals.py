"""Turns the signals that end a job into a request to stop."""

import os
import signal
import threading
from types import FrameType
from typing import Any

STOPPING = ("SIGINT", "SIGTERM", "SIGUSR1")


class Interrupts:
    """While entered, notes the signals named. Calling it says whether the run should stop.

    With `orphans`, losing the parent process counts too: a launcher that is killed sends nothing.
    """

    def __init__(self, names: tuple[str, ...] = STOPPING, orphans: bool = False) -> None:
        self._numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        self._previous: dict[int, Any] = {}
        self._parent = os.getppid() if orphans else None
        self._received = False

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in self._numbers:
                if signal.getsignal(number) is not None:  # one set from C could not be put back
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, _number: int, _frame: FrameType | None) -> None:
        self._received = True

    def __call__(self) -> bool:
        return self._received or self._parent not in (None, os.getppid())
