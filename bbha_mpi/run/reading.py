"""Reads back what a run has left in its folder."""

from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.output.progress import Log
from bbha_mpi.output.result import Result, make_result, read_result, with_tables
from bbha_mpi.run.folder import RESULT, RunFolder, read_latest, written_result


def _folder_of(run: Path) -> Path:
    return run.parent if run.name == RESULT else run


def load_result(run: Path) -> Result:
    """The checkpoint has the plan's operation. Without one, there are no tables."""
    folder = _folder_of(run)
    if (folder / RESULT).is_file() and not RunFolder.has_checkpoint(folder):
        return read_result(folder / RESULT)
    saved, _ = read_latest(folder, Log(False))
    state = saved.instance.concluded(saved.state)
    result = make_result(saved.instance, saved.flags, state)
    stored = written_result(folder, result, read=read_result)
    return with_tables(stored or result, saved.instance, state)


def hand_back_of(run: Path, log: Log) -> Any:
    """As `Instance.hand_back`, for the best plan so far."""
    saved, _ = read_latest(_folder_of(run), log)
    if saved.state.incumbent is None:
        raise InputError(f"{run}: has no plan")
    if (plan := saved.instance.hand_back(saved.state.incumbent)) is None:
        raise InputError(
            f"{run}: its case has no 'origin', by which `bbha import` says what file it came from"
        )
    return plan
