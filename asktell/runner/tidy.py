"""Removing the run folders that the `keep` policy does not want."""

from collections.abc import Iterable
from pathlib import Path

from asktell.archive.records import Attempt
from asktell.simulator.runfolder import RunFolder
from asktell.simulator.simulator import Keep
from asktell.study.engine import Engine
from asktell.study.trial import State


class Tidier:
    """A folder goes only once its result is committed, and only if it bears the attempt's name."""

    def __init__(self, engine: Engine, home: Path, keep: Keep, attempts: Iterable[Attempt]) -> None:
        self._engine, self._home, self._keep = engine, home, keep
        self._candidates: dict[str, Attempt] = {}
        for attempt in attempts:
            self.note(attempt)

    def note(self, attempt: Attempt) -> None:
        if self._keep != "all":
            self._candidates[attempt.name] = attempt

    def tidy(self) -> None:
        with self._engine.ledger.lock:
            best = {e.id for e in self._engine.standings.front()} if self._keep == "best" else set()
            finished = [
                (attempt, state)
                for attempt in list(self._candidates.values())
                if (state := self._engine.evaluation(attempt.evaluation).state) != State.PENDING
                and attempt.evaluation not in best
            ]
            for attempt, _ in finished:
                del self._candidates[attempt.name]
        for attempt, state in finished:
            if state == State.COMPLETE or self._keep == "none":
                RunFolder(self._home / attempt.folder).discard(attempt.name)
