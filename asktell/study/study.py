"""The public ask/tell interface."""

import logging
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from asktell.archive.claim import is_claimed
from asktell.archive.records import Evaluation
from asktell.errors import AsktellError, InputError, located
from asktell.problem.space import Floats
from asktell.problem.variables import Variables
from asktell.study.definition import Definition, Names, read_keywords
from asktell.study.engine import Engine
from asktell.study.ledger import Ledger
from asktell.study.results import Result
from asktell.study.trial import Trial

Point = Mapping[str, Any] | Sequence[Any] | Floats


class Study:
    """Proposes points and learns from their results.

    ```python
    study = Study({"width": (1.0, 5.0), "ribs": Integer(2, 12)}, path="study.db", budget=200)
    for trial in study:
        study.tell(trial, simulate(**trial.params))
    print(study.best.params)
    ```

    `variables` maps names to `Real`, `Integer`, `Choice` or `(low, high)`; a list of pairs is named
    x0, x1 and so on. With a `path`, every ask and tell is stored before it returns. If the file
    exists the study continues: other variables, objectives or constraints are an error, other
    keywords apply, and omitted ones keep their stored values. By default the output `value` is
    minimized with the strategy "auto", without a budget and from a random seed.

    `noise=True` runs promising points again and reports the best by its mean. `stop` holds further
    stopping rules, such as `{"target": 0.01, "time": "8h"}`.
    """

    _last_looked: object

    def __init__(
        self,
        variables: Variables,
        *,
        path: str | os.PathLike[str] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        minimize: Names | None = None,
        maximize: Names | None = None,
        constraints: Names | None = None,
        strategy: str | Mapping[str, Any] | None = None,
        noise: bool | None = None,
        stop: Mapping[str, Any] | None = None,
        derived: Mapping[str, str | float] | None = None,
    ) -> None:
        given = read_keywords(
            variables,
            budget=budget,
            seed=seed,
            minimize=minimize,
            maximize=maximize,
            constraints=constraints,
            strategy=strategy,
            noise=noise,
            stop=stop,
            derived=derived,
        )
        engine = Engine.create_or_open(None if path is None else Path(path), Definition(**given))
        self._adopt(engine)
        try:
            with located(path), engine.ledger.transaction() as changes:
                engine.redefine(changes, engine.ledger.definition.continued(given))
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(cls, path: str | os.PathLike[str], readonly: bool = False) -> Self:
        """Open a stored study, even one that is being run."""
        study = cls.__new__(cls)
        study._adopt(Engine.open(Path(path), readonly=readonly))
        return study

    def ask(self) -> Trial | None:
        """A new trial, or None if there is nothing to hand out; `stop_reason` then says why."""
        with self._handing_out:
            evaluation = self._engine.ask()
            return self._hand_out(evaluation) if evaluation else None

    def tell(self, trial_or_id: Trial | int, result: Result) -> Trial:
        """Record the objective, or a mapping of named outputs, and return the finished trial.

        NaN, infinity or None in an objective or constraint makes it a failure. Telling the same
        result again is harmless; a different one is an error.
        """
        return self._engine.trial(self._engine.tell(self._id(trial_or_id), result))

    def fail(self, trial_or_id: Trial | int, reason: str) -> Trial:
        """Record that a trial gave no result."""
        return self._engine.trial(self._engine.fail(self._id(trial_or_id), reason))

    def add(self, params: Point, result: Result) -> Trial:
        """Record a result that is already known. It costs no budget, and repeating it is harmless."""
        return self._engine.trial(self._engine.add(params, result))

    def enqueue(self, params: Point) -> None:
        """Have this point handed out before the search's own, unless it has been tried."""
        self._engine.enqueue(params)

    def __iter__(self) -> Iterator[Trial]:
        """The trials that an earlier process left pending, then new ones until none is left."""
        ledger, path = self._current(), self._engine.path
        with ledger.lock:
            inherited = sorted(ledger.pending - self._handed_out)
        if inherited and not (self._engine.driver.locked() or (path and is_claimed(path))):
            yield from filter(None, map(self._take_over, inherited))
        while trial := self.ask():
            yield trial

    @property
    def stop_reason(self) -> str | None:
        """Why nothing more will be handed out, or None while the study goes on."""
        self._current()
        return self._engine.stop_reason()

    @property
    def done(self) -> bool:
        """Whether nothing more will be handed out and nothing is pending."""
        return self.stop_reason is not None and not self._engine.ledger.pending

    @property
    def best(self) -> Trial | None:
        """The best feasible trial, or None if there is none yet."""
        if len(objectives := self._current().problem.objectives) > 1:
            raise AsktellError(
                f"with several objectives ({', '.join(objectives)}) no one trial is best; "
                "use study.pareto"
            )
        return next(iter(self.pareto), None)

    @property
    def pareto(self) -> list[Trial]:
        """The feasible trials that no other beats in one objective without losing in another."""
        self._current()
        standings = self._engine.standings
        front = standings.front()
        # Looking takes a pass over the study, so it is repeated only when much has changed.
        occasion = [e.id for e in front], len(self._engine.ledger.arrivals).bit_length()
        if occasion != self._last_looked:
            self._last_looked = occasion
            for warning in sorted(set(standings.warnings(front)) - self._warned):
                self._warned.add(warning)
                logging.getLogger("asktell").warning("%s", warning)
        return [standings.summary(leader) for leader in front]

    @property
    def trials(self) -> list[Trial]:
        """Every trial, by id."""
        return [self._engine.trial(evaluation) for evaluation in list(self._current().evaluations)]

    @property
    def pending(self) -> list[Trial]:
        """The trials that await a result."""
        with self._current().lock:
            ids = sorted(self._engine.ledger.pending)
            return [self._engine.trial(self._engine.evaluation(id)) for id in ids]

    def to_dataframe(self) -> Any:
        """The trials as a pandas DataFrame, with the columns of `asktell export`."""
        from asktell.report import notebook  # a layer above, called only for the user's convenience

        self._current()
        return notebook.dataframe(self._engine)

    def _repr_html_(self) -> str:
        from asktell.report import notebook

        self._current()
        return notebook.as_html(self._engine)

    def __repr__(self) -> str:
        ledger, leaders = self._current(), self.pareto
        parts = [f"{len(ledger.evaluations)} trials", f"{len(ledger.pending)} pending"]
        if len(ledger.problem.objectives) > 1:
            parts.append(f"{len(leaders)} on the front")
        elif leaders:
            parts.append(f"best {ledger.problem.objectives[0]} = {leaders[0].value:.6g}")
        return f"<Study of {', '.join(ledger.problem.space.names)}: {', '.join(parts)}>"

    def close(self) -> None:
        """Release the file. The results can still be read from this object."""
        self._engine.ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _adopt(self, engine: Engine) -> None:
        self._engine = engine
        self._handed_out: set[int] = set()
        self._last_looked = None
        self._warned: set[str] = set()
        self._handing_out = threading.Lock()

    def _current(self) -> Ledger:
        self._engine.ledger.refresh()
        return self._engine.ledger

    def _take_over(self, id: int) -> Trial | None:
        with self._handing_out:
            is_free = id in self._current().pending and id not in self._handed_out
            return self._hand_out(self._engine.evaluation(id)) if is_free else None

    def _hand_out(self, evaluation: Evaluation) -> Trial:
        self._handed_out.add(evaluation.id)
        return self._engine.trial(evaluation)

    def _id(self, trial: Trial | int) -> int:
        if not isinstance(trial, Trial):
            return trial
        ledger = self._engine.ledger
        if trial.id > len(ledger.evaluations):
            ledger.refresh()
        own = self._engine.evaluation(trial.id).params
        # Either view of the point will do, since a simulation may well overwrite its argument.
        if own != trial.params and list(ledger.problem.space.key(own)) != trial.x.tolist():
            raise InputError(f"trial {trial.id} belongs to another study; tell it to that one")
        return trial.id


def engine_of(study: Study) -> Engine:
    """For the layers above, which need more than the public methods."""
    if not isinstance(study, Study):
        raise InputError(f"expected an asktell.Study, not {study!r}")
    return study._engine
