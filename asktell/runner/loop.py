"""The loop: keeps every worker busy until the study is over or is asked to stop."""

import logging
import os
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

import anyio
from anyio import to_thread
from anyio.abc import TaskGroup

from asktell.archive.claim import AlreadyClaimed, claim
from asktell.archive.records import Evaluation
from asktell.errors import AsktellError
from asktell.runner.control import TICK, Control, Stop
from asktell.runner.options import RunOptions
from asktell.study.engine import Engine
from asktell.study.trial import State

FIRST_FAILURES = 10  # in a row that stop a study in which nothing has ever succeeded
LATER_FAILURES = 30  # and one in which something has
CANCEL_PATIENCE = 60.0  # seconds to wait for cancelled jobs to end

log = logging.getLogger("asktell")

_ANNOUNCEMENTS = {
    Stop.DRAIN: "launching nothing new, and waiting for %d running. Ctrl-C now cancels them",
    Stop.CANCEL: "cancelling %d running; resume will run them again",
    Stop.DETACH: "leaving %d running for resume to pick up",
}


class Evaluator(Protocol):
    """Turns pending trials into results: by calling a function, or by running jobs."""

    def start(self, tasks: TaskGroup) -> set[int]:
        """Start any background work, and return the ids of trials that may already be running."""

    async def evaluate(self, evaluation: Evaluation) -> Evaluation | None:
        """Tell the trial's result and return it, or return None and leave the trial pending."""

    async def finish(self) -> None:
        """Tidy up, once nothing is running."""

    def evidence(self) -> str:
        """The objective's own words on the latest failure."""


@contextmanager
def driving(engine: Engine) -> Iterator[None]:
    """Be the study's only driver."""
    ledger = engine.ledger
    ledger.check_writable()
    with ExitStack() as stack:
        if not engine.driver.acquire(blocking=False):
            raise AsktellError("this study is already being run; let that call finish first")
        stack.callback(engine.driver.release)
        try:
            if engine.path:
                stack.enter_context(claim(engine.path))
        except AlreadyClaimed:
            ledger.refresh()
            other = ledger.documents.get("driver")
            who = f" (process {other['pid']} on {other['host']})" if other else ""
            raise AsktellError(
                f"{engine.path} is already being run by another driver{who}. "
                "Let it finish, or end it with `asktell stop`"
            ) from None
        with ledger.transaction() as changes:
            driver = {"pid": os.getpid(), "host": socket.gethostname(), "since": time.time()}
            changes.documents |= {"driver": driver, "stop": None}
        yield


class Loop:
    def __init__(
        self,
        engine: Engine,
        evaluator: Evaluator,
        options: RunOptions,
        control: Control,
        on_result: Callable[[Evaluation], None] | None = None,
    ) -> None:
        self.running = 0
        self._engine, self._evaluator, self._options = engine, evaluator, options
        self._control, self._on_result = control, on_result
        self._failures: list[Evaluation] = []  # the current row of them
        self._has_succeeded = any(e.state == State.COMPLETE for e in engine.ledger.evaluations)

    async def run(self) -> None:
        self._wake = anyio.Event()
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._obey, tasks)
                await self._keep_busy(tasks)
                await self._evaluator.finish()
                tasks.cancel_scope.cancel()
        except BaseExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__
        if self._control.error:
            raise self._control.error
        if self._failures and not self._control.stop:
            is_over = self._engine.stop_reason() is not None
            if not self._has_succeeded or not is_over:
                raise AsktellError(self._explain_failures())

    async def _keep_busy(self, tasks: TaskGroup) -> None:
        engine, ledger = self._engine, self._engine.ledger
        in_flight = self._evaluator.start(tasks)
        for id in sorted(in_flight):
            self._launch(tasks, engine.evaluation(id))
        backlog = deque(sorted(ledger.pending - in_flight))
        while True:
            self._wake = anyio.Event()
            while self.running < self._options.workers and self._may_launch():
                if backlog:
                    evaluation = engine.evaluation(backlog.popleft())
                    if evaluation.state == State.PENDING:
                        self._launch(tasks, evaluation)
                elif asked := await to_thread.run_sync(engine.ask):
                    self._launch(tasks, asked)
                else:
                    break
            if not self.running:
                return
            await self._wake.wait()

    def _may_launch(self) -> bool:
        default = LATER_FAILURES if self._has_succeeded else FIRST_FAILURES
        limit = self._options.max_failures or default
        return not self._control.stop and len(self._failures) < limit

    def _launch(self, tasks: TaskGroup, evaluation: Evaluation) -> None:
        self.running += 1
        tasks.start_soon(self._evaluate, evaluation)

    async def _evaluate(self, evaluation: Evaluation) -> None:
        result = await self._evaluator.evaluate(evaluation)
        self.running -= 1
        if result and result.state == State.FAILED:
            self._failures.append(result)
        elif result:
            self._failures, self._has_succeeded = [], True
        self._heed_stop_command()
        self._wake.set()
        if result and self._on_result:
            self._on_result(result)

    def _heed_stop_command(self) -> None:
        if requested := self._engine.ledger.documents.get("stop"):
            self._control.request(Stop[requested.upper()], "asktell stop")

    async def _obey(self, tasks: TaskGroup) -> None:
        control, announced, ticks = self._control, Stop.NO, 0
        while True:
            await anyio.sleep(TICK)
            if (ticks := ticks + 1) % 5 == 0:
                await to_thread.run_sync(self._engine.ledger.refresh)
                self._heed_stop_command()
            if control.stop > announced:
                announced = control.stop
                log.warning(f"%s: {_ANNOUNCEMENTS[announced]}", control.cause, self.running)
                if announced == Stop.CANCEL:
                    tasks.cancel_scope.deadline = anyio.current_time() + CANCEL_PATIENCE
                elif announced == Stop.DETACH:
                    tasks.cancel_scope.cancel()

    def _explain_failures(self) -> str:
        last, count = self._failures[-1], len(self._failures)
        which = f"the last {count} runs" if self._has_succeeded else f"all {count} runs so far"
        return "\n".join(
            part
            for part in (
                f"stopped, because {which if count > 1 else 'the run'} failed. "
                f"Trial {last.id}: {last.reason}",
                self._evaluator.evidence(),
                "Fix the cause and run again. If so many failures are normal, raise max_failures.",
            )
            if part
        )
