"""Rank 0's clerical work: opens the run, keeps its trace and checkpoints, writes its result."""

import time
from dataclasses import replace
from functools import partial

from bbha_mpi.errors import InputError, LpFailure, SolverError
from bbha_mpi.output import progress
from bbha_mpi.output.instance import Effort, Instance
from bbha_mpi.output.result import Result, with_tables
from bbha_mpi.parallel import launcher
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF
from bbha_mpi.run import closing, loading
from bbha_mpi.run.benefits import interim_writer
from bbha_mpi.run.checkpoint import Checkpoint
from bbha_mpi.run.folder import RunFolder
from bbha_mpi.run.request import Request
from bbha_mpi.run.resuming import resumed
from bbha_mpi.run.writer import Writer
from bbha_mpi.search.colony import Colony
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.sites import Site
from bbha_mpi.search.state import SearchState, TraceRow
from bbha_mpi.search.stopping import Stop, StoppingRule, proven_status
from bbha_mpi.settings import INHERITED, Settings
from bbha_mpi.solvers import make_solver

FRONTIER_SECONDS = 3.0  # to wait for the scout's open nodes, before using its previous ones
JOB_END_MARGIN = 15.0
NEW_PLAN_SECONDS = 2.0  # between the checkpoints that new plans bring forward, at least
NEW_PLAN_SHARE = 0.02  # of the time that those take, at most
SUSPECT_SECONDS = 1.5  # of a rank's silence, after which all that is new is saved at once
CLOSING_WRITES = 3  # a checkpoint under way, the last one, and the result
TRACE_RESOLUTION = 1e-3  # of the time so far, between rows that only raise the bound
IMPRECISE = (
    "rounding errors ended the search short of a proof; both bounds hold. Coefficients of very "
    "different sizes cause this"
)
FAILED_LP = "the search ended early, with its plan and bound still true: {}"


class Recorder:
    instance: Instance
    settings: Settings

    def __init__(self, request: Request, crew: Crew) -> None:
        self._request, self._crew, self._log = request, crew, request.log
        self._ranks = crew.transport.size
        self._folder: RunFolder | None = None
        self.start = self._state = SearchState()
        self.finished = False
        self._trace: list[TraceRow] = []
        self._notes: list[str] = []  # warnings for the result
        self._refutations = 0
        self._asked_at: float | None = None
        self._end = self._first_plan = INF
        self._found: list[Site] = []
        self._hurried = False
        self._saved_at, self._saved_objective = time.monotonic(), INF
        self._checkpoints, self._journal = Writer(), Writer()

    def prepare(self) -> None:
        request = self._request
        self._end = self._crew.heartbeats.deadline = self._job_end()
        instance = request.local or (request.load(self._crew.spread) if request.load else None)
        saved = self._open_saved()
        if request.resume and request.out and saved is None and instance is None:
            raise InputError(f"{request.out}: holds no checkpoint to resume, and no case is given")
        inherited = {k: v for k, v in saved.flags.items() if k in INHERITED} if saved else {}
        settings = Settings(**inherited | request.flags, tuning=request.tuning)
        if saved:
            instance, state, notes = resumed(saved, instance, request.out)
            self._notes += notes
            self._take_up(state, settings)
        self.instance = instance = instance or loading.load(loading.DEFAULT_CASE)
        if instance.kind == "custom" and instance is not request.local:
            raise InputError(
                f"{request.out}: holds a Python problem; resume it through bbha_mpi.solve"
            )
        self.settings = self._choose_parts(replace(settings, solver=self._choose_solver(settings)))
        inputs = list(instance.inputs)
        if request.start and self.start.incumbent is None and not self.finished:
            inputs += instance.files_of_plan(request.start)
            guess, misfits = instance.first_guess(request.start)
            self.start = self._state = replace(self.start, first_guess=guess)
            self._notes += misfits
        if request.out:
            RunFolder.require_no_inputs(request.out, inputs)
        if self._folder is None and (request.out or request.choose_out):
            self._folder = RunFolder.claim(request.out, instance.name)
        if self._folder and not saved:
            self._folder.start_afresh(request.resume, self._log)
        self._introduce(is_resumed=saved is not None)
        if self._folder and not saved:
            self._save(self.start)
        if self._folder and not self.finished:
            self._folder.write_trace(self._trace, instance.sense, self._log)

    def _introduce(self, is_resumed: bool) -> None:
        log, out = self._log, self._folder.path if self._folder else None
        for warning in (*self.instance.warnings, *self._notes):
            log.warn(warning)
        progress.banner(log, self.instance, self.settings, self._ranks, out)
        if is_resumed:
            log.say(progress.resumed(self.start, self.instance.sense))
            if self._request.start and self.start.first_guess is None:
                log.say("It goes on from its own plan, and not from --start.")
        elif self._request.resume:
            log.say("There is no checkpoint to resume from: starting afresh.")

    def _open_saved(self) -> Checkpoint | None:
        request = self._request
        if not (request.resume and request.out and RunFolder.has_checkpoint(request.out)):
            return None
        self._folder = RunFolder.claim(request.out, "")
        return self._folder.resume(self._log)

    def _take_up(self, state: SearchState, settings: Settings) -> None:
        # A job that was killed may have closed the gap, but its claim has yet to be audited.
        was_killed = state.status == "running"
        status = None if was_killed else proven_status(state.objective, state.bound, settings.gap)
        self.finished = status is not None
        self.start = self._state = replace(state, status=status or "running")
        self._trace = list(state.trace)

    def _choose_solver(self, settings: Settings) -> str:
        solver = make_solver(settings.solver)
        if solver.size_limit and not self.finished:
            solver.require_room(self.instance.decompose(solver, settings.tuning).largest_model())
        return solver.name

    def _choose_parts(self, settings: Settings) -> Settings:
        """A run that has cuts keeps the decomposition that they belong to, if it may."""
        start, periods = self.start, settings.tuning.part_periods
        if self.finished:
            return settings
        if periods is None:
            if not settings.tuning.compact_lp or make_solver(settings.solver).size_limit:
                periods = 0
            else:
                periods = start.part_periods if len(start.cuts) else self.instance.part_periods()
        if periods != start.part_periods:
            start = replace(start, cuts=Cuts.none(), sites=[], memory={}, part_periods=periods)
            self.start = self._state = start
        return replace(settings, tuning=replace(settings.tuning, part_periods=periods))

    def _job_end(self) -> float:
        limit = Settings(time_limit=self._request.flags.get("time_limit")).time_limit
        end, now = self._request.started + (limit or INF), time.monotonic()
        if (job_end := launcher.job_end()) is not None and job_end > now:
            end = min(end, job_end - min(JOB_END_MARGIN, (job_end - now) / 4))
        return end

    def attach(self, colony: Colony) -> None:
        settings, now = self.settings, time.monotonic()
        self._colony, self._left = colony, max(self._end - now, 0.0)
        self._rule = StoppingRule(settings, self._deadline, self._request.interrupted)
        self._table = progress.Table(self._say, self.instance.sense, self.start)
        self._due = now + settings.checkpoint_every
        self._saved_objective = self.start.objective

    def _say(self, text: str) -> None:
        self._journal.submit(partial(self._log.say, text))

    def _deadline(self) -> float:
        """Only a plan has an appraisal, and only a folder keeps the open nodes."""
        seconds = self._writing_seconds()
        if self._folder:
            seconds += min(FRONTIER_SECONDS, 0.01 * self._left)
            seconds += CLOSING_WRITES * self._checkpoints.seconds
        if self._colony.hive.incumbent:
            self._first_plan = min(self._first_plan, time.monotonic() - self._request.started)
            seconds += closing.reserve(self.instance, self.settings, self._left, self._first_plan)
        return self._end - min(seconds, self._left / 2)

    def _writing_seconds(self) -> float:
        if not self._folder:
            return 0.1
        return 0.1 + (self.instance.closing_seconds() if self._has_plan() else 0.5)

    def _has_plan(self) -> bool:
        return bool(self._state.incumbent or (not self.finished and self._colony.hive.incumbent))

    def _elapsed(self) -> float:
        return self.start.elapsed + time.monotonic() - self._request.started

    def watch(self) -> Stop:
        colony, hive, now = self._colony, self._colony.hive, time.monotonic()
        self._note_bounds()
        self._table.update(self._elapsed(), self._trace, colony.counters)
        stop = self._rule(hive, colony.iterations)
        if self._must_save_early(stop):
            self._save(self._snapshot("running"))
        if stop:
            return stop
        if self._checkpoints.busy:
            self._due = max(self._due, now + min(self.settings.checkpoint_every, 1.0))
        elif self._folder and now >= self._due:
            own = hive.borrower.latest if hive.borrower.is_searching else None
            if self._asked_at is None:
                self._asked_at = now
                if own:
                    own.listing_wanted = True
            patience = min(FRONTIER_SECONDS, self.settings.checkpoint_every)
            if not (own and own.listing_wanted) or now - self._asked_at > patience:
                self._save(self._snapshot("running"))
                self._asked_at, self._due = None, time.monotonic() + self.settings.checkpoint_every
        return Stop.NONE

    def _must_save_early(self, stop: Stop) -> bool:
        """A new plan is saved soon. While a rank is silent, nothing is left unsaved."""
        if not self._folder or self._checkpoints.busy:
            return False
        has_new_plan = self._colony.hive.objective < self._saved_objective
        unsaved_seconds = time.monotonic() - self._saved_at
        silence = self._crew.heartbeats.longest_silence
        if silence > SUSPECT_SECONDS:
            return has_new_plan or unsaved_seconds > silence
        rest = max(NEW_PLAN_SECONDS, self._checkpoints.seconds / NEW_PLAN_SHARE)
        return has_new_plan and not stop and unsaved_seconds > rest

    def _note_bounds(self, resolution: float = TRACE_RESOLUTION) -> None:
        hive = self._colony.hive
        if hive.refutations > self._refutations:
            self._refutations = hive.refutations
            self._trace = [row._replace(bound=-INF) for row in self._trace]
        bound, incumbent = hive.bound, hive.incumbent
        objective = INF if incumbent is None else incumbent.objective
        last = self._trace[-1] if self._trace else TraceRow(0.0, INF, -INF, "")
        bound = min(bound, objective)
        due = self._elapsed() >= last.seconds * (1 + resolution)
        if objective < last.objective or (bound > last.bound and due):
            source = incumbent.source if incumbent and objective < last.objective else "scout"
            self._trace.append(TraceRow(self._elapsed(), objective, bound, source))
            if self._folder:
                row = (self._trace[-1], self.instance.sense, self._log)
                self._journal.submit(partial(self._folder.append_trace, *row))

    def _snapshot(self, status: str) -> SearchState:
        colony, hive = self._colony, self._colony.hive
        # In this order, the incumbent is at least as good as any that pruned the tree.
        frontier = hive.ledger.frontier(hive.objective)
        bound = hive.bound
        incumbent = hive.incumbent
        self._note_bounds(resolution=0.0)
        return SearchState(
            status,
            self._elapsed(),
            incumbent,
            min(bound, incumbent.objective if incumbent else INF),
            hive.pool.cuts(),
            hive.sites.ranked(),
            frontier,
            colony.memory(),
            colony.headers["random"],
            colony.counters(),
            list(self._trace),
            self.start.part_periods,
            self.start.first_guess if incumbent is None else None,
        )

    def _save(self, state: SearchState) -> None:
        if self._folder:
            self._saved_at, self._saved_objective = time.monotonic(), state.objective
            saved = Checkpoint(self.instance, self.settings.flags(), state)
            self._checkpoints.supersede(partial(self._folder.save, saved, self._log))

    def detach(self, stop: Stop) -> None:
        colony = self._colony
        if stop is Stop.INTERRUPTED:  # a launcher may not leave us the time to wait for the scout
            colony.join(0.2)
            if colony.searching:
                self._save(self._snapshot("interrupted"))
        colony.join(min(FRONTIER_SECONDS, max(0.3, 0.01 * self._left)))
        self._state = self._snapshot(self._rule.status(colony.hive, stop))
        self._save(self._state)
        self._found, has_failed = colony.hive.archive.sites(), stop is Stop.FAILED
        if has_failed and isinstance(colony.failure, LpFailure):
            self._notes.append(FAILED_LP.format(colony.failure))
        # A search that a lost rank has cut short is to be resumed, and not appraised.
        is_cut_short = stop is Stop.INTERRUPTED and bool(self._crew.heartbeats.lost)
        self._hurried = has_failed or is_cut_short
        self._table.update(self._elapsed(), self._trace, colony.counters, final=True)
        self._checkpoints.wait()
        self._journal.wait()
        if stop is Stop.FINISHED and self._state.status == "interrupted":
            self._notes.append(closing.REFUTED if self._refutations else IMPRECISE)

    def finish(self) -> Result:
        folder, instance = self._folder, self.instance
        result = self._explained()
        progress.summary(self._log, instance, result)
        if folder and not (self.finished and folder.has_all(instance, result, self._state)):
            try:
                folder.write_result(result)
            except OSError as error:
                raise SolverError(
                    f"the result could not be written to {folder.path}: {error}"
                ) from None
            folder.write_trace(self._state.trace, instance.sense, self._log)
            folder.write_extras(instance, result, self._state, self._log)
        return with_tables(result, instance, self._state) if self._request.tables else result

    def _explained(self) -> Result:
        """The benefits are kept as they come, so that a job that is killed meanwhile loses none."""
        state = replace(self._state, sites=[*self._state.sites, *self._found])
        end = self._end - self._writing_seconds()
        ending = closing.Closing(self.instance, self.settings, state, self._ranks, end)
        folder = self._folder
        ending.on_change = lambda changed: self._save(replace(changed, sites=self._state.sites))
        effort = Effort(self._crew, self._crew.interrupted)
        if folder:
            ending.result = folder.recalled(ending.result) if self.finished else ending.result
            effort = effort._replace(keep=interim_writer(folder.path))
        if not self._hurried:
            with progress.bar(self._log, "Appraising", is_brief=True) as bar:
                ending.explain(effort._replace(progress=bar))
        self._state = replace(ending.state, sites=self._state.sites)
        self._checkpoints.wait()
        warnings = [*ending.result.warnings, *self._notes, *ending.notes]
        warnings += self._crew.heartbeats.warnings
        return replace(ending.result, warnings=warnings, out=str(folder.path) if folder else None)

    def close(self) -> None:
        self._checkpoints.close()
        self._journal.close()
        if self._folder:
            self._folder.release()
