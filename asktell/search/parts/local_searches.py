"""Local searches, written as generators and yet resumable from plain data.

Any other evaluations outside the generations, such as a migration, run in the same way. The state
keeps a search's arguments, its seed and the results that it has been sent. Sending those again
rebuilds the generator. While a search waits for a result, the generations go on.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.problem.space import Floats
from asktell.search.history import History
from asktell.search.parts.population import EvaluatedPoint, LocalSearch, Part, Population
from asktell.search.repair import repaired

PATIENCE = 20  # populations of later trials, after which an awaited result counts as failed


class LocalSearches:
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = {type(part).__name__: part for part in parts}
        self._running: dict[str, _Replay] = {}

    def next_point(self, population: Population) -> Floats | None:
        """A new point that a local search asks for, which must become the history's next row."""
        history, records = population.history, population.state.local_searches
        for name, record in list(records.items()):
            if name not in self._running:
                if record["seed"] is None:
                    record["seed"] = int(population.rng.integers(2**63))
                self._running[name] = _Replay(self._parts[name], record, history)
            replay = self._running[name]
            if (point := _advance(replay, record, population)) is not None:
                return point
            if replay.found is not None:
                del records[name], self._running[name]
                found = [result for result in replay.found if result.row >= 0]
                self._parts[name].conclude(population, found, **record["given"])
        return None


class _Replay:
    batch: Floats

    def __init__(self, part: Part, record: dict[str, Any], history: History) -> None:
        self._history = history
        self.found: list[EvaluatedPoint] | None = None
        start = [
            EvaluatedPoint(v, f, row, history.points[row].copy()) for v, f, row in record["start"]
        ]
        rng = np.random.default_rng(record["seed"])
        self._local_search: LocalSearch = part.local_search(start, rng, **record["given"])
        self._step(None)
        for entries in record["log"]:
            self.send(entries)

    def send(self, entries: list[list[Any]]) -> None:
        points = self._history.points
        self._step(
            [
                EvaluatedPoint(violation, value, row, points[row].copy() if row >= 0 else asked)
                for (violation, value, row), asked in zip(entries, self.batch, strict=True)
            ]
        )

    def _step(self, results: Any) -> None:
        try:
            with np.errstate(all="ignore"):
                asked = np.clip(np.nan_to_num(self._local_search.send(results), nan=0.5), 0, 1)
            self.batch = repaired(self._history.problem, asked)
        except StopIteration as end:
            self.found = end.value


def _advance(replay: _Replay, record: dict[str, Any], population: Population) -> Floats | None:
    """Go on until a new point is needed, a result is outstanding, or the local search ends."""
    history, rows = population.history, record["awaited"]
    while replay.found is None:
        for point in replay.batch[len(rows) :]:
            params = history.space.to_params(history.space.from_unit(point))
            if history.admits_params(params):
                rows.append(history.size)
                return np.asarray(point)
            rows.append(history.runs.get(history.space.key(params), [-1])[0])
        oldest = history.size - PATIENCE * (population.size + len(history.pending))
        if any(row in history.pending and row > oldest for row in rows):
            return None
        entries = [
            [math.inf, math.inf, -1]
            if row < 0 or row in history.pending
            else [*history.rank(row), row]
            for row in rows
        ]
        record["log"].append(entries)
        rows.clear()
        replay.send(entries)
    return None
