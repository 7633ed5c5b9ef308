"""Seeing one attempt through, from wherever the last driver left it.

The attempt is committed before anything is submitted, and the wrapper's claim lets it run only
once. So a driver that is unsure whether a job went in looks for it, and failing that submits again.
"""

import shutil
from collections.abc import Awaitable, Callable
from dataclasses import replace

import anyio
from anyio import to_thread

from asktell.archive.records import Attempt
from asktell.errors import AsktellError, InputError, StorageError
from asktell.runner.adapter import Job, Phase, Status
from asktell.runner.control import Control, Stop
from asktell.runner.dispatcher import Dispatcher, Watch
from asktell.simulator.judging import Verdict
from asktell.simulator.outputs import has_wildcard
from asktell.simulator.runfolder import SCRIPT, Report, RunFolder
from asktell.simulator.simulation import Simulation
from asktell.study.trial import Trial

BRIEF_WAIT = 2.0  # seconds for files, when the job is known to have been cut short
QUIET = 2.0  # seconds for which a late file must keep its size
NEARLY_FULL = 1 << 16  # bytes free, below which a failure is put down to the disk


class AttemptRun:
    def __init__(
        self,
        attempt: Attempt,
        trial: Trial,
        simulation: Simulation,
        dispatcher: Dispatcher,
        control: Control,
        file_wait: float,
        on_handle: Callable[[Attempt], Awaitable[None]],
    ) -> None:
        self.attempt, self._trial, self._simulation = attempt, trial, simulation
        self._dispatcher, self._control = dispatcher, control
        self._file_wait, self._on_handle = file_wait, on_handle
        self.folder = RunFolder(simulation.home / attempt.folder)
        self._job = Job(attempt.name, self.folder.path, self.folder.path / SCRIPT, attempt.handle)

    async def verdict(self) -> Verdict | None:
        """None if the attempt was cancelled, or the run stopped before it was submitted."""
        if not self.folder.belongs_to(self.attempt.name):
            if self.attempt.handle:
                await self._dispatcher.cancel([self._job])
                return _lost("its folder was removed or never reached the disk")
            try:
                await to_thread.run_sync(self._prepare)
            except InputError as error:
                return Verdict(reason=f"not run: {error}")
            if not await self._submit():
                return None
        elif original := self.folder.original():
            report = self.folder.report()
            if not (report and report.is_final and not self.folder.lagging(report.sizes)):
                return _lost(f"the study was copied, and this job belongs to {original}")
        elif not self.attempt.handle:
            self._dispatcher.doubt(self._job)

        is_sure, vanished = bool(self.attempt.handle), 0
        while True:
            watch = self._dispatcher.watch(self._job)
            try:
                report, status = await self._wait(watch, is_sure)
            finally:
                self._dispatcher.unwatch(watch)
            if report and report.is_final:
                return await self._judge(report)
            # With no trace of a start it is safe to submit again, even if the job turns up after all.
            left_no_trace = status.phase == Phase.GONE and not (
                report or status.reason or self.folder.started_at()
            )
            vanished += is_sure
            if not left_no_trace or vanished > 1:
                return await self._write_off(report, status, watch.cancelled)
            if is_sure:
                self._dispatcher.doubt(self._job)
            if not (job := await self._submit()):
                return None
            is_sure = bool(job.handle)

    def _prepare(self) -> None:
        try:
            self._simulation.prepare(self.folder, self.attempt.name, self._trial, self._file_wait)
        except OSError as error:
            raise StorageError(
                f"cannot set up {self.folder.path}: {error}. Put that right and resume"
            ) from None

    async def _submit(self) -> Job | None:
        if job := await self._dispatcher.submit(self._job):
            await self._note_handle(job.handle)
        return job

    async def _note_handle(self, handle: str | None) -> None:
        if handle and handle != self._job.handle:
            self._job = replace(self._job, handle=handle)
            self.attempt = self.attempt._replace(handle=handle)
            await self._on_handle(self.attempt)

    async def _wait(self, watch: Watch, is_sure: bool) -> tuple[Report | None, Status]:
        """Until the wrapper's final report shows, or the job has gone and none can be expected."""
        began = last_news = anyio.current_time()
        sign_of_life, has_hurried = None, False
        watch.hurry_until = 0 if is_sure else began + 5
        while True:
            status, now = watch.status or Status(Phase.RUNNING), anyio.current_time()
            if self._file_wait:
                self.folder.look_afresh()
            report = self.folder.report()
            if (report and report.is_final) or status.phase == Phase.STUCK:
                return report, status
            await self._note_handle(status.handle)
            if report and not has_hurried:
                watch.hurry_until, has_hurried = now + 10, True
            if status.phase in (Phase.QUEUED, Phase.RUNNING):
                last_news = now
            else:
                # A scheduler that has lost sight of a job does not make it dead.
                if sign_of_life != (sign_of_life := self.folder.last_sign_of_life()):
                    last_news = now
                patience = self._file_wait
                if report or not (is_sure or sign_of_life):
                    patience = 0.0
                elif status.reason or watch.cancelled:
                    patience = min(patience, BRIEF_WAIT)
                if now - last_news >= patience:
                    return report, status
            await anyio.sleep(self._dispatcher.pause_between_looks(now - began))

    async def _judge(self, report: Report) -> Verdict | None:
        expected = (
            self._simulation.expected_files if report.kind == "exit" and not report.code else []
        )
        wanted = dict.fromkeys(expected, 0) | dict(report.sizes)
        with anyio.move_on_after(self._file_wait):
            while await to_thread.run_sync(self.folder.lagging, wanted):
                await anyio.sleep(min(self._file_wait / 10, 0.5))
        # What shows only after the command has ended is read once it has stopped growing.
        if late := [name for name in expected if not (has_wildcard(name) or name in report.sizes)]:
            if not await self._settle(late):
                return _lost(f"{late[0]} was still growing after file_wait ({self._file_wait:g} s)")
            report = replace(report, left_behind=True)
        if late := self.folder.lagging(report.sizes):
            return _lost(f"{late[0]} was still incomplete after file_wait ({self._file_wait:g} s)")
        verdict = await to_thread.run_sync(
            self._simulation.judge.verdict,
            self.folder,
            report,
            self._trial.params | self._trial.derived,
        )
        return None if verdict.reason and self._is_disk_full() else verdict

    async def _settle(self, names: list[str]) -> bool:
        sizes = self.folder.sizes(names)
        if not sizes or not self._file_wait:
            return True
        with anyio.move_on_after(self._file_wait + QUIET):
            while True:
                await anyio.sleep(min(QUIET, self._file_wait))
                if sizes == (sizes := self.folder.sizes(names)):
                    return True
        return False

    async def _write_off(
        self, report: Report | None, status: Status, cancelled: bool
    ) -> Verdict | None:
        if not await self._dispatcher.cancel([self._job]):  # whatever is left of it
            self._dispatcher.doubt(self._job)
        self.folder.request_cancel()
        if status.phase == Phase.STUCK:
            self._control.halt(
                AsktellError(f"job {status.handle} can never start: {status.reason}")
            )
        if status.phase == Phase.OVERRAN:
            return Verdict(reason=status.reason)
        if cancelled or self._control.stop == Stop.CANCEL or self._is_disk_full():
            return None
        why = status.reason or "the job ended without a result"
        if not self.folder.started_at():
            why = "its set-up lines failed" if report else status.reason or "the job vanished"
            said = self.folder.scheduler_log()
            return Verdict(
                reason=f"never started: {why}" + (f": {said}" if said else ""),
                retry=True,
                started=False,
            )
        if report and report.kind == "killed":
            why = (
                status.reason
                or f"the simulator was killed by signal {report.code - 128}, or ended with exit code {report.code}"
            )
        return _lost(why)

    def _is_disk_full(self) -> bool:
        home = self._simulation.home
        if is_full := home.exists() and shutil.disk_usage(home).free < NEARLY_FULL:
            self._control.halt(
                StorageError(f"the disk of {home} is full. Free some space and resume")
            )
        return is_full


def _lost(why: str) -> Verdict:
    return Verdict(reason=f"lost: {why}", retry=True)
