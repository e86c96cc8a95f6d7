"""Keeps a plan's benefits in its folder as they are worked out, so that a stop loses none."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bbha_mpi.output.files import write_whole
from bbha_mpi.output.result import Result, to_json, with_appraisal
from bbha_mpi.run.folder import APPRAISAL, RESULT, written_result

WRITING_SECONDS = 1.0  # between writes, at least


def interim_writer(folder: Path) -> Callable[[Result], None]:
    """For a job that will write its own result, unless it is killed first."""
    written_at = time.monotonic()

    def keep(result: Result) -> None:
        nonlocal written_at
        if time.monotonic() - written_at >= WRITING_SECONDS:
            with suppress(OSError):
                write_whole(folder / APPRAISAL, to_json(result))
            written_at = time.monotonic()

    return keep


class KeptBenefits:
    """They go into the folder's result, if that is of this outcome. Otherwise the run was killed or
    is still running, and they go into a file of their own. Leaving the context writes the last.
    """

    def __init__(self, folder: Path, result: Result) -> None:
        self._folder, self._written_at = folder, time.monotonic()
        written = written_result(folder, result)
        self._is_in_result = written is not None
        earlier = written_result(folder, result, APPRAISAL)
        if written:
            result = written
        elif earlier:
            result = with_appraisal(result, earlier)
        self.result = self._written = result

    def update(self, result: Result) -> None:
        self.result = result
        if time.monotonic() - self._written_at >= WRITING_SECONDS:
            self._write()

    def _write(self) -> None:
        if self.result == self._written:
            return
        if not self._is_in_result:
            write_whole(self._folder / APPRAISAL, to_json(self.result))
        elif written_result(self._folder, self.result) == self._written:  # no job has replaced it
            write_whole(self._folder / RESULT, to_json(self.result))
        self._written, self._written_at = self.result, time.monotonic()

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._write()
