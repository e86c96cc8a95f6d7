"""Writes in a thread of its own, so that a slow shared disk never holds up the exchange."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor


class Writer:
    """Steps run in the order given. One that fails raises from a later call."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "bbha writer")
        self._steps: list[Future[None]] = []
        self.seconds = 0.0  # that the last step took

    def submit(self, step: Callable[[], None]) -> None:
        def timed() -> None:
            started = time.monotonic()
            step()
            self.seconds = time.monotonic() - started

        self._collect()
        self._steps.append(self._pool.submit(timed))

    def supersede(self, step: Callable[[], None]) -> None:
        """In place of any that have not begun."""
        self._steps = [waiting for waiting in self._steps if not waiting.cancel()]
        self.submit(step)

    @property
    def busy(self) -> bool:
        self._collect()
        return bool(self._steps)

    def _collect(self) -> None:
        while self._steps and self._steps[0].done():
            self._steps.pop(0).result()

    def wait(self) -> None:
        while self._steps:
            self._steps.pop(0).result()

    def close(self) -> None:
        self._pool.shutdown()
