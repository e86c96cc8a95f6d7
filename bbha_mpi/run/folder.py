"""A run's folder: who may write there, and what is written."""

import contextlib
import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bbha_mpi.errors import InputError
from bbha_mpi.output.files import write_whole
from bbha_mpi.output.instance import Instance
from bbha_mpi.output.progress import Log
from bbha_mpi.output.result import Result, finite, read_to_build_on, to_json, with_appraisal
from bbha_mpi.output.tables import write_tables
from bbha_mpi.run import checkpoint
from bbha_mpi.run.checkpoint import Checkpoint, Damaged
from bbha_mpi.run.lock import LOCK, FolderLock
from bbha_mpi.search.state import SearchState, TraceRow
from bbha_mpi.tesp.case.inputs import spare_inputs

CHECKPOINT, PREVIOUS = "checkpoint.h5", "checkpoint.previous.h5"
RESULT, TRACE, REPORT, SOLUTION = "result.json", "trace.csv", "report.html", "solution.sol"
APPRAISAL = "appraisal.json"  # what `bbha report` has worked out for a run that has no result
TABLES = (
    "circuits",
    "storage",
    "dispatch",
    "flows",
    "storage_levels",
    "curtailment",
    "prices",
    "outages",
    "outage_loading",
    "new_generation",
    "emission_totals",
    "stage_totals",
    "ratings",
    "limits",
    "future_totals",
    "benefits",
)
OUTPUTS = (
    CHECKPOINT,
    PREVIOUS,
    RESULT,
    APPRAISAL,
    TRACE,
    REPORT,
    SOLUTION,
    *(f"{name}.csv" for name in TABLES),
)


def read_latest(folder: Path, log: Log) -> tuple[Checkpoint, bool]:
    """The newest whole checkpoint, and whether that is the current one."""
    causes = []
    for name in (CHECKPOINT, PREVIOUS):
        if (folder / name).exists():
            try:
                saved = checkpoint.read(folder / name)
            except Damaged as cause:
                causes.append(f"{folder / name} is damaged ({cause})")
                continue
            if name == PREVIOUS:
                why = causes[0] if causes else f"{folder / CHECKPOINT} is missing"
                log.warn(f"{why}; using the previous checkpoint")
            return saved, name == CHECKPOINT
    if not causes:
        raise InputError(f"{folder}: holds no {CHECKPOINT}; is it the --out folder of a run?")
    raise InputError(
        "; ".join(causes) + ". No whole checkpoint is left: start again in another folder"
    )


def written_result(
    folder: Path,
    result: Result,
    name: str = RESULT,
    read: Callable[[Path], Result | None] = read_to_build_on,
) -> Result | None:
    """The folder's own, if that is of the same outcome."""
    with contextlib.suppress(InputError):
        written = read(folder / name)
        if written and (written.status, written.objective) == (result.status, result.objective):
            return written
    return None


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = FolderLock(path)
        self._current_is_whole = False

    @staticmethod
    def has_checkpoint(path: Path) -> bool:
        return any(os.path.exists(path / name) for name in (CHECKPOINT, PREVIOUS))

    @staticmethod
    def require_no_inputs(path: Path, inputs: Sequence[Path]) -> None:
        """Refuse a folder in which a run would move or overwrite a file that is read."""
        advice = "use another --out"
        if RunFolder.has_checkpoint(path):
            advice += f", and move {CHECKPOINT} there to go on with this run"
        spare_inputs(path, (*OUTPUTS, LOCK), inputs, advice)

    @staticmethod
    def claim(path: Path | None, name: str) -> "RunFolder":
        """Lock `path`, or a new folder under `runs` named after the case."""
        try:
            if path is None:
                stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "run"
                Path("runs").mkdir(exist_ok=True)
                for number in itertools.count(1):
                    with contextlib.suppress(FileExistsError):
                        (path := Path("runs", f"{stem}-{number}")).mkdir()
                        break
            assert path is not None
            path.mkdir(parents=True, exist_ok=True)
            return RunFolder(path)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"{path or 'runs'}: cannot be used as the --out folder: {cause}"
            ) from None

    def release(self) -> None:
        self._lock.release()

    def resume(self, log: Log) -> Checkpoint:
        saved, self._current_is_whole = read_latest(self.path, log)
        for draft in itertools.chain(
            *(
                self.path.glob(f".{name}.*.tmp")
                for name in OUTPUTS
                if name not in (REPORT, APPRAISAL)
            )
        ):
            draft.unlink(missing_ok=True)  # left by a job that was killed while writing
        return saved

    def start_afresh(self, resume: bool, log: Log) -> None:
        found = [name for name in OUTPUTS if os.path.lexists(self.path / name)]
        if found and not resume:
            raise InputError(
                f"{self.path}: already holds {found[0]}, which a run would overwrite. Use --resume "
                "to continue the run there, or another --out"
            )
        for name in found:
            kept = self._set_aside(name)
            log.warn(f"{self.path / name} belongs to no checkpoint, and is kept as {kept.name}")

    def _set_aside(self, name: str) -> Path:
        spare = (self.path / f"{name}.old{number or ''}" for number in itertools.count())
        return (self.path / name).rename(next(p for p in spare if not os.path.lexists(p)))

    def save(self, saved: Checkpoint, log: Log) -> None:
        with self._sparing(CHECKPOINT, log, "the last one stands, and the search goes on"):
            write_whole(self.path / CHECKPOINT, checkpoint.encode(saved), self._keep_previous)
            self._current_is_whole = True
            directory = os.open(self.path, os.O_RDONLY)
            with contextlib.suppress(OSError):  # not every file system can sync a folder
                os.fsync(directory)
            os.close(directory)

    def _keep_previous(self) -> None:
        """A hard link, where there are any, means that the current name is never missing."""
        if self._current_is_whole and (current := self.path / CHECKPOINT).exists():
            (self.path / PREVIOUS).unlink(missing_ok=True)
            try:
                os.link(current, self.path / PREVIOUS)
            except OSError:
                current.replace(self.path / PREVIOUS)

    def write_trace(self, rows: Sequence[TraceRow], sense: int, log: Log) -> None:
        header = "seconds,objective,lower_bound,source" + ",upper_bound" * (sense < 0) + "\n"
        with self._sparing(TRACE, log, "the checkpoint holds the trace too"):
            write_whole(
                self.path / TRACE, header + "".join(_trace_line(row, sense) for row in rows)
            )

    def append_trace(self, row: TraceRow, sense: int, log: Log) -> None:
        with (
            self._sparing(TRACE, log, "the checkpoint holds the trace too"),
            (self.path / TRACE).open("a") as file,
        ):
            file.write(_trace_line(row, sense))

    def has_all(self, instance: Instance, result: Result, state: SearchState) -> bool:
        """Whether an earlier job wrote all of this outcome, and all of it is still here."""
        written, best = written_result(self.path, result), state.incumbent
        if written is None or with_appraisal(result, written) != result:
            return False
        tables = []
        if best and result.objective is not None:
            tables = [*instance.tables(best), *instance.appraisal_tables(result)]
        files = [REPORT, TRACE, *(f"{name}.csv" for name in tables)]
        files += [SOLUTION] * bool(result.variables)
        try:
            times = [(self.path / name).stat().st_mtime for name in (RESULT, *files)]
        except OSError:
            return False
        return times[1] >= times[0]

    def recalled(self, result: Result) -> Result:
        """With as much of its appraisal as an earlier job or `bbha report` worked out."""
        written = written_result(self.path, result) or written_result(self.path, result, APPRAISAL)
        return with_appraisal(result, written) if written else result

    def write_result(self, result: Result) -> None:
        write_whole(self.path / RESULT, to_json(result))
        (self.path / APPRAISAL).unlink(missing_ok=True)

    def write_extras(
        self, instance: Instance, result: Result, state: SearchState, log: Log
    ) -> None:
        """The tables and the report. Nothing that goes wrong here costs the result."""
        advice = f"the result stands, and `bbha report {self.path}` tries again"
        tables = [SOLUTION, *(f"{name}.csv" for name in TABLES)]
        with (
            self._sparing("the tables", log, advice, Exception),
            self._replacing(tables, instance),
        ):
            if state.incumbent and result.objective is not None:
                instance.write_tables(self.path, state.incumbent)
                write_tables(self.path, instance.appraisal_tables(result))
        with self._sparing(REPORT, log, advice, Exception), self._replacing([REPORT], instance):
            from bbha_mpi.output.report import write_report

            write_report(self.path / REPORT, instance, result, state)

    @contextlib.contextmanager
    def _replacing(self, names: Sequence[str], instance: Instance) -> Iterator[None]:
        """If the block fails, set aside those files that would pass for this result's."""
        spare_inputs(self.path, names, instance.inputs, "move the checkpoint to another folder")
        try:
            yield
        except Exception:
            result_time = (self.path / RESULT).stat().st_mtime
            for name in names:
                with contextlib.suppress(OSError):
                    if (self.path / name).stat().st_mtime < result_time:
                        self._set_aside(name)
            raise

    @contextlib.contextmanager
    def _sparing(
        self, name: str, log: Log, advice: str, kind: type[Exception] = OSError
    ) -> Iterator[None]:
        try:
            yield
        except kind as error:
            cause = getattr(error, "strerror", None) or error
            log.warn(f"{name} could not be written to {self.path} ({cause}); {advice}")


def _trace_line(row: TraceRow, sense: int) -> str:
    objective, bound = ("" if (v := finite(sense * x)) is None else repr(v) for x in row[1:3])
    cells = [bound, row.source] if sense > 0 else [objective, row.source, bound]
    return ",".join([f"{row.seconds:.3f}", objective, *cells]) + "\n"
