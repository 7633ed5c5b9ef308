"""Evaluating trials with a simulator: attempts, retries, and which folders to keep."""

import logging
import secrets
import time
from collections.abc import Mapping
from typing import Any

from anyio import to_thread
from anyio.abc import TaskGroup

from asktell.archive.records import Attempt, Evaluation
from asktell.errors import AsktellError, InputError
from asktell.runner.adapter import Adapter, create_adapter, release
from asktell.runner.attempts import AttemptRun
from asktell.runner.control import Control
from asktell.runner.dispatcher import Dispatcher
from asktell.runner.options import RunOptions
from asktell.runner.tidy import Tidier
from asktell.settings import seconds
from asktell.simulator.judging import Verdict
from asktell.simulator.runfolder import RunFolder
from asktell.simulator.simulation import Simulation
from asktell.simulator.simulator import Keep
from asktell.study.engine import Engine
from asktell.study.trial import State

LONGEST_RETRY_WAIT = 1800.0
FALSE_STARTS = 2  # repeats of a job that never starts; then the set-up is at fault, not the point

log = logging.getLogger("asktell")


class JobEvaluator:
    def __init__(
        self,
        engine: Engine,
        simulation: Simulation,
        adapter: Adapter,
        options: RunOptions,
        control: Control,
        *,
        runs: str | None = None,
        keep: Keep | None = None,
    ) -> None:
        assert engine.path
        self._engine, self._simulation, self._adapter = engine, simulation, adapter
        self._options, self._control = options, control
        self._runs = runs or f"{engine.path.stem}.runs"
        self._dispatchers: dict[str, Dispatcher] = {}
        self._evidence = ""
        attempts = engine.ledger.attempts()
        self._latest = {attempt.evaluation: attempt for attempt in attempts}
        self._tidier = Tidier(engine, simulation.home, keep or simulation.simulator.keep, attempts)

    def start(self, tasks: TaskGroup) -> set[int]:
        self._tasks = tasks
        self._tidier.tidy()
        return {id for id, attempt in self._latest.items() if attempt.outcome is None}

    async def evaluate(self, evaluation: Evaluation) -> Evaluation | None:
        retries = false_starts = 0  # counted afresh by each driver, so that kills use up none
        while attempt := await self._open_attempt(evaluation):
            attempt, verdict = await self._see_through(attempt, evaluation)
            if verdict is None:
                await self._store(attempt._replace(outcome="cancelled"))
                return None
            false_starts = 0 if verdict.started else false_starts + 1
            if false_starts > min(self._options.retries, FALSE_STARTS):
                self._control.halt(
                    AsktellError(f"the job for trial {evaluation.id} {verdict.reason}")
                )
            elif not verdict.retry or (verdict.started and retries >= self._options.retries):
                return await to_thread.run_sync(self._conclude, attempt, verdict, retries)
            await self._store(attempt._replace(outcome="retry", reason=verdict.reason))
            if self._control.stop:
                return None
            first_wait = seconds("retry_wait", self._options.retry_wait)
            wait = min(first_wait * 3 ** min(retries, 30), max(first_wait, LONGEST_RETRY_WAIT))
            log.warning(
                "trial %d: %s; running it again in %g s", evaluation.id, verdict.reason, wait
            )
            await self._control.sleep(wait)
            retries += 1
        return None

    async def finish(self) -> None:
        for dispatcher in self._dispatchers.values():
            await dispatcher.sweep()
            if dispatcher.adapter is not self._adapter:
                release(dispatcher.adapter)

    def evidence(self) -> str:
        return self._evidence

    async def _open_attempt(self, evaluation: Evaluation) -> Attempt | None:
        last = self._latest.get(evaluation.id)
        if last and last.outcome is None:
            return last
        if self._control.stop or evaluation.id not in self._engine.ledger.pending:
            return None
        number = last.number + 1 if last else 1
        attempt = Attempt(
            name=f"asktell-{evaluation.id}-{secrets.token_hex(6)}",
            evaluation=evaluation.id,
            number=number,
            adapter=self._adapter.name,
            folder=self._unused_folder(evaluation.id, number),
            created_at=time.time(),
        )
        await self._store(attempt)
        return attempt

    def _unused_folder(self, id: int, suffix: int) -> str:
        """Never one that exists: it may be left from a deleted study, and even still be in use."""
        while True:
            folder = f"{self._runs}/{id:04d}" + (f"-{suffix}" if suffix > 1 else "")
            if not (self._simulation.home / folder).exists():
                return folder
            suffix += 1

    async def _see_through(
        self, attempt: Attempt, evaluation: Evaluation
    ) -> tuple[Attempt, Verdict | None]:
        dispatcher, given = self._dispatcher(attempt.adapter), self._options.file_wait
        file_wait = dispatcher.adapter.file_wait if given is None else seconds("file_wait", given)
        run = AttemptRun(
            attempt,
            self._engine.trial(evaluation),
            self._simulation,
            dispatcher,
            self._control,
            file_wait,
            self._store,
        )
        verdict = await run.verdict()
        started_at, ended_at = run.folder.started_at(), run.folder.ended_at()
        return run.attempt._replace(started_at=started_at, ended_at=ended_at), verdict

    def _dispatcher(self, name: str) -> Dispatcher:
        """Jobs that an earlier driver submitted stay with the adapter that it used."""
        if name not in self._dispatchers:
            stored: Mapping[str, Any] = self._engine.ledger.documents["run"].get(name, {})
            adapter = self._adapter if name == self._adapter.name else create_adapter(name, stored)
            self._dispatchers[name] = Dispatcher(adapter, self._control)
            self._tasks.start_soon(self._dispatchers[name].serve)
        return self._dispatchers[name]

    async def _store(self, attempt: Attempt) -> None:
        def store() -> None:
            with self._engine.ledger.transaction() as changes:
                changes.attempts.append(attempt)

        await to_thread.run_sync(store)
        self._latest[attempt.evaluation] = attempt
        self._tidier.note(attempt)

    def _conclude(self, attempt: Attempt, verdict: Verdict, retries: int) -> Evaluation:
        attempt = attempt._replace(sources=verdict.sources or None)
        if verdict.reason is None:
            try:
                result = self._engine.tell(attempt.evaluation, verdict.outputs, attempt)
            except InputError as error:
                result = self._engine.fail(attempt.evaluation, str(error), attempt)
        else:
            tries = f" (in each of {retries + 1} attempts)" if verdict.retry and retries else ""
            result = self._engine.fail(attempt.evaluation, verdict.reason + tries, attempt)
        self._latest[attempt.evaluation] = attempt._replace(outcome=result.state)
        if result.state == State.FAILED:  # read now, since the folder may not be kept
            self._evidence = RunFolder(self._simulation.home / attempt.folder).last_words()
        self._tidier.tidy()
        return result
