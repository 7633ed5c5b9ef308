"""All talk with one adapter: submits in turn, one poll for all jobs, and patience with outages."""

import logging
from dataclasses import dataclass, replace

import anyio
from anyio import to_thread

from asktell.runner.adapter import Adapter, Job, Phase, Status, Unavailable
from asktell.runner.control import TICK, Control, Stop

LONGEST_BACK_OFF = 8  # in poll intervals

log = logging.getLogger("asktell")


@dataclass(eq=False)
class Watch:
    job: Job
    #: From a poll that began after the watch did; None until there has been one.
    status: Status | None = None
    cancelled: bool = False


class Dispatcher:
    def __init__(self, adapter: Adapter, control: Control) -> None:
        self.adapter, self._control = adapter, control
        self._watches: dict[Watch, None] = {}
        self._submitting = anyio.Lock()
        self._refusals = 0
        self._complaints: dict[str, str] = {}

    async def submit(self, job: Job) -> Job | None:
        """The job, with no handle if it is unknown whether it got in; None if the run stops first."""
        async with self._submitting:
            if self._refusals:
                await self._control.sleep(self._back_off(self._refusals - 1))
            if self._control.stop:
                return None
            try:
                handle = await to_thread.run_sync(self.adapter.submit, job)
            except Unavailable as problem:
                self._refusals += 1
                self._complain("submit", problem)
                return replace(job, handle=None)
            self._refusals = 0
            return replace(job, handle=handle)

    def watch(self, job: Job) -> Watch:
        self._watches[watch := Watch(job)] = None
        return watch

    def unwatch(self, watch: Watch) -> None:
        del self._watches[watch]

    async def cancel(self, jobs: list[Job]) -> bool:
        try:
            await to_thread.run_sync(self.adapter.cancel, jobs, abandon_on_cancel=True)
        except Unavailable as problem:
            self._complain("cancel", problem)
            return False
        return True

    async def serve(self) -> None:
        outages, last_poll = 0, -float("inf")
        while True:
            await anyio.sleep(min(TICK, self.adapter.poll_interval))
            watches, pause = list(self._watches), self._back_off(outages)
            if self._control.stop == Stop.CANCEL:
                pause = min(pause, 0.25 * 2**outages)
            if not watches or anyio.current_time() < last_poll + pause:
                continue
            outages = 0 if await self._poll(watches) else min(outages + 1, 10)
            last_poll = anyio.current_time()
            if self._control.stop == Stop.CANCEL:
                await self._cancel_live(watches)

    async def _poll(self, watches: list[Watch]) -> bool:
        jobs = [watch.job for watch in watches]
        try:
            found = await to_thread.run_sync(self.adapter.poll, jobs, abandon_on_cancel=True)
        except Unavailable as problem:
            self._complain("poll", problem)
            return False
        if self._complaints.pop("poll", None):
            log.warning("%s answers again", self.adapter.name)
        for watch in watches:
            watch.status = found.get(watch.job.name)
        return True

    async def _cancel_live(self, watches: list[Watch]) -> None:
        live = [
            watch
            for watch in watches
            if not watch.cancelled and not (watch.status and watch.status.phase == Phase.GONE)
        ]
        if live and await self.cancel([watch.job for watch in live]):
            for watch in live:
                watch.cancelled = True

    def _back_off(self, failures: int) -> float:
        return self.adapter.poll_interval * min(2.0 ** min(failures, 10), LONGEST_BACK_OFF)

    def _complain(self, action: str, problem: Unavailable) -> None:
        if self._complaints.get(action) != str(problem):
            self._complaints[action] = str(problem)
            log.warning(
                "%s cannot %s jobs now; will try again: %s", self.adapter.name, action, problem
            )
