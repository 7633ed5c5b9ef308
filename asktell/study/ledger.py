"""The study's records in memory, kept in step with the archive if there is one."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from asktell.archive.archive import Archive
from asktell.archive.curve import curves_in
from asktell.archive.records import Attempt, Evaluation
from asktell.errors import AsktellError, StorageError
from asktell.problem.problem import Problem
from asktell.study.definition import Definition
from asktell.study.trial import State


@dataclass(slots=True)
class Changes:
    """What a transaction will write. Memory changes only once it is committed."""

    documents: dict[str, Any] = field(default_factory=dict)
    evaluations: list[Evaluation] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)


class Ledger:
    def __init__(self, archive: Archive | None, *, readonly: bool = False) -> None:
        self.archive = archive
        self.readonly = readonly
        self.closed = False
        self.lock = threading.RLock()
        self.documents: dict[str, Any] = {}
        #: Evaluation n is at index n - 1.
        self.evaluations: list[Evaluation] = []
        #: Ids in the order in which their results arrived.
        self.arrivals: list[int] = []
        self.pending: set[int] = set()
        self.spent = 0
        #: Rises when what was derived from the records no longer holds.
        self.epoch = 0
        self._revision = 0
        self._by_point: dict[frozenset[tuple[str, Any]], list[int]] = {}
        self._indexed = 0

    @cached_property
    def definition(self) -> Definition:
        return Definition(**self.documents["definition"])

    @cached_property
    def problem(self) -> Problem:
        return self.definition.problem()

    @property
    def last_arrival(self) -> int:
        return (self.evaluations[self.arrivals[-1] - 1].arrival or 0) if self.arrivals else 0

    def at(self, params: dict[str, Any]) -> list[Evaluation]:
        """The evaluations of this point."""
        for evaluation in self.evaluations[self._indexed :]:
            self._by_point.setdefault(frozenset(evaluation.params.items()), []).append(
                evaluation.id
            )
        self._indexed = len(self.evaluations)
        return [
            self.evaluations[id - 1] for id in self._by_point.get(frozenset(params.items()), [])
        ]

    def refresh(self) -> None:
        """Catch up with what other handles have written."""
        with self.lock:
            if self.archive and not self.closed:
                with self.archive.transaction(write=False):
                    changes = self.archive.changes(self._revision)
                self._apply(*changes)

    @contextmanager
    def transaction(self) -> Iterator[Changes]:
        """Inside, the records are current and no other handle can write."""
        changes = Changes()
        with self.lock:
            self.check_writable()
            if self.archive:
                with self.archive.transaction(write=True):
                    self._apply(*self.archive.changes(self._revision))
                    yield changes
                    self.archive.put(
                        self._revision + 1, changes.documents, changes.evaluations, changes.attempts
                    )
                changes.evaluations = list(map(_without_data, changes.evaluations))
            else:
                yield changes
            if changes.documents or changes.evaluations:
                self._apply(self._revision + 1, changes.documents, changes.evaluations)

    def verify(self) -> None:
        """Refuse a file that SQLite can read, but whose contents no longer fit together."""
        try:
            names, needs = set(self.problem.space.names), self.problem.needs
            is_sound = all(
                e.id == id
                and e.params.keys() == names
                and (State(e.state) != State.COMPLETE or e.outputs.keys() >= {*needs(e.outputs)})
                for id, e in enumerate(self.evaluations, 1)
            )
        except (AttributeError, LookupError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            path = self.archive and self.archive.path
            raise StorageError(f"{path} is damaged, or was edited by hand. Restore a backup")

    def check_writable(self) -> None:
        if self.closed:
            raise AsktellError("this study is closed; open it again with Study.open")
        if self.readonly:
            raise AsktellError("this study was opened read-only; open it without readonly=True")

    def attempts(self, evaluation: int | None = None, *, only_open: bool = False) -> list[Attempt]:
        if not self.archive:
            return []
        with self.lock, self.archive.transaction(write=False):
            return self.archive.attempts(evaluation, only_open=only_open)

    def arrays(self, outputs: dict[str, Any]) -> dict[str, Any]:
        """The outputs, with each curve as an array. Not for use inside a transaction."""
        curves = curves_in(outputs)
        loaded = {name: curve.data for name, curve in curves.items()}
        if self.archive and (stored := [name for name, data in loaded.items() if data is None]):
            with (
                self.lock,
                closing(Archive(self.archive.path, create=False, readonly=True))
                if self.closed
                else nullcontext(self.archive) as archive,
                archive.transaction(write=False),
            ):
                loaded |= {name: archive.curve(curves[name]) for name in stored}
        return outputs | loaded if loaded else outputs

    def close(self) -> None:
        with self.lock:
            if self.archive:
                self.archive.close()
            self.closed = True

    def _apply(
        self, revision: int, documents: dict[str, Any], evaluations: list[Evaluation]
    ) -> None:
        self.documents |= documents
        if "definition" in documents:
            self.__dict__.pop("definition", None)
            self.__dict__.pop("problem", None)
            self.epoch += 1
        arrived, withdrawn = [], set()
        for evaluation in evaluations:
            if evaluation.id > len(self.evaluations):
                self.evaluations.append(evaluation)
                self.spent += evaluation.origin != "added"
            else:
                if self.evaluations[evaluation.id - 1].state != State.PENDING:
                    withdrawn.add(evaluation.id)
                self.evaluations[evaluation.id - 1] = evaluation
            if evaluation.state == State.PENDING:
                self.pending.add(evaluation.id)
            else:
                self.pending.discard(evaluation.id)
                arrived.append((evaluation.arrival or 0, evaluation.id))
        if withdrawn:
            kept = [id for id in self.arrivals if id not in withdrawn]
            arrived += [(self.evaluations[id - 1].arrival or 0, id) for id in kept]
            self.arrivals = []
            self.epoch += 1
        self.arrivals += [id for _, id in sorted(arrived)]
        self._revision = revision


def _without_data(evaluation: Evaluation) -> Evaluation:
    """Stored curves are not kept in memory, where a long study would have no room for them."""
    if not (curves := curves_in(evaluation.outputs)):
        return evaluation
    light = {name: replace(curve, data=None) for name, curve in curves.items()}
    return evaluation._replace(outputs=evaluation.outputs | light)
